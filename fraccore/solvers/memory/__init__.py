"""The memory of all earlier steps, at a cost per step that does not grow with their number.

    t^(α−1)/Γ(α) = sin(πα)/π ∫ exp((1−α)x − eˣt) dx ≈ ω + Σ_l ω_l·exp(−λ_l·t)

is the trapezoid rule in x = ln λ. `rates` chooses the λ_l, and `terms` carries the sum from step to step.
"""

from fraccore.solvers.memory.rates import Exponentials, exponentials, few_exponentials, moments
from fraccore.solvers.memory.terms import (
    DECAY,
    MIRRORED_TO_NODES,
    READY,
    SHORTEST,
    Memory,
    extend_weights,
    interpolate_moments,
    new_memory,
    recall,
    remember,
)

__all__ = [
    "DECAY",
    "MIRRORED_TO_NODES",
    "READY",
    "SHORTEST",
    "Exponentials",
    "Memory",
    "exponentials",
    "extend_weights",
    "few_exponentials",
    "interpolate_moments",
    "moments",
    "new_memory",
    "recall",
    "remember",
]
