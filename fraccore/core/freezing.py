"""Turns the values in a journal into bytes and back. Only data comes back: no function can be named."""

import dataclasses
import io
import pickle
from collections.abc import Sequence
from enum import Enum
from typing import Any

_PROTOCOL = 4
"""Protocol 5 would bring some arrays back as read-only, for which Numba compiles kernels anew."""
_NUMPY_NAMES = frozenset({"ndarray", "dtype", "_reconstruct", "scalar"})
_NUMPY_MODULES = frozenset({"numpy", "numpy._core.multiarray", "numpy.core.multiarray"})


class Freezable:
    """Marks a plain class whose attributes are all data. Dataclasses, named tuples and enums need no mark."""


class _Freezer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, shared: Sequence[object]) -> None:
        super().__init__(file, _PROTOCOL)
        self._places = {id(item): place for place, item in enumerate(shared)}

    def persistent_id(self, value: object) -> int | None:
        return self._places.get(id(value))


class _Thawer(pickle.Unpickler):
    def __init__(self, data: bytes, shared: Sequence[object]) -> None:
        super().__init__(io.BytesIO(data))
        self._shared = shared

    def persistent_load(self, place: int) -> object:
        return self._shared[place]

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("builtins", "slice"):
            return slice
        if module in _NUMPY_MODULES and name in _NUMPY_NAMES:
            return super().find_class(module, name)
        if module.startswith("fraccore.") and "." not in name:
            kind = super().find_class(module, name)
            if isinstance(kind, type) and kind.__module__ == module and _is_data(kind):
                return kind
        raise pickle.UnpicklingError(f"A journal cannot hold {module}.{name}.")


def _is_data(kind: type) -> bool:
    return dataclasses.is_dataclass(kind) or issubclass(kind, tuple | Enum | Exception | Freezable)


def freeze(value: object, shared: Sequence[object] = ()) -> bytes:
    """Return a value as bytes. Wherever it refers to one of the `shared` objects, only that one's place is written."""
    file = io.BytesIO()
    _Freezer(file, shared).dump(value)
    return file.getvalue()


def thaw(data: bytes, shared: Sequence[object] = ()) -> Any:
    """Return the value that was frozen, which then refers to these `shared` objects."""
    return _Thawer(data, shared).load()
