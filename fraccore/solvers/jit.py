"""How kernels are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from fraccore.model import layout

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba notices a change only in a kernel's own file, not in what it calls. So all the files name the cache.
_FILES = [*sorted(Path(__file__).parent.rglob("*.py")), Path(layout.__file__)]
_SOURCES = zlib.crc32(b"".join(file.read_bytes() for file in _FILES))
# Full fastmath would assume that nothing is NaN, and drop the checks for it.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """An entry point from Python: it releases the GIL, and is cached on disk."""
    function.__qualname__ += f"_{_SOURCES:08x}"
    return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """A part of a kernel. It cannot allocate, which spares it all reference counting."""
    return cast(Function, numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def is_cached(entry: Any) -> bool:
    """Whether a kernel is on disk already. If not, the first run compiles for about half a minute."""
    return any(Path(entry.stats.cache_path).glob(f"*{entry.py_func.__qualname__}*.nbi"))
