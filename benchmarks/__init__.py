"""Speed beside peers, and how far `converged` can be trusted. `python -m benchmarks` writes docs/performance.md."""
