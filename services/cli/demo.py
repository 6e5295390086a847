"""The first job of `fraccore serve --demo`, sent over HTTP like any other."""

from fraccore.client import Client

_SCENARIO = {"name": "Demo: optimal vaccination", "task": "control", "model": "seihr", "order": 0.8}


def demo(url: str, key: str | None) -> None:
    with Client(url, key) as client:
        job = client.submit(_SCENARIO)
        result = client.wait(job)
    home = url + job["links"]["self"]
    verdict = "converged" if result.converged else "not converged"
    lines = [
        "\nOptimal vaccination in the SEIHR model, at order 0.8",
        f"  Cost without control  {result.baseline['cost']['total']:.4f}",
        f"  Cost with control     {result.cost['total']:.4f}",
        f"  Error estimate        {result.convergence['error_estimate']:.1e} ({verdict})",
        f"  Job                   {home}",
        f"  Report                {home}/report",
        f"\nOpen {url} to try your own equations. Ctrl-C stops the server.\n",
    ]
    print("\n".join(lines), flush=True)
