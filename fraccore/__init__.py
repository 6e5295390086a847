"""Simulate, analyse, fit and optimally control epidemic models with memory.

The names below are the public interface. They load on first use, because the engine is slow to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fraccore.core.errors import Cancelled, Failed, Refused
    from fraccore.core.monitor import Monitor
    from fraccore.result import Result
    from fraccore.runner import run, validate

__version__ = "0.1.0"
__all__ = ["Cancelled", "Failed", "Monitor", "Refused", "Result", "run", "validate"]
_HOMES = {
    "Cancelled": "core.errors",
    "Failed": "core.errors",
    "Refused": "core.errors",
    "Monitor": "core.monitor",
    "Result": "result",
    "run": "runner",
    "validate": "runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fraccore' has no attribute '{name}'")
    globals()[name] = getattr(import_module(f"fraccore.{_HOMES[name]}"), name)
    return globals()[name]
