"""How kernels are compiled, and where their machine code is kept."""

import logging
import stat
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from fraccore.model import layout

Compilable = TypeVar("Compilable", bound=Callable[..., Any])

_FOLDER = Path(__file__).parent
# Numba notices a change only in a kernel's own file, not in what it calls. So all the files name the cache.
_FILES = [*sorted(_FOLDER.rglob("*.py")), Path(layout.__file__)]
_CHECKSUM = zlib.crc32(b"".join(file.read_bytes() for file in _FILES))
# Full fastmath would assume that nothing is NaN, and drop the checks for it.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def _is_world_writable(folder: Path) -> bool:
    return bool(folder.stat().st_mode & stat.S_IWOTH)


def _with_cache(function: Callable[..., Any]) -> Any:
    """Return a kernel that is cached on disk, or None if there is no safe folder for that.

    Numba tries NUMBA_CACHE_DIR, the package's folder and the user's cache folder. A cache holds code, so a folder that
    anyone can write is refused, unless the package's own is no better: some file systems have no permissions.
    """
    try:
        entry = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        return None
    if _is_world_writable(Path(entry.stats.cache_path)) and not _is_world_writable(_FOLDER):
        return None
    return entry


@cache
def _warn_once_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "fraccore has no private, writable folder for its compiled solvers, so each process that solves will compile "
        "them again, for about a minute. Set NUMBA_CACHE_DIR to such a folder to save that time."
    )


def kernel(function: Compilable) -> Compilable:
    """Compile an entry point from Python. It releases the GIL, and is cached on disk if it can be."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    entry = _with_cache(function)
    if entry is None:
        _warn_once_of_no_cache()
        entry = numba.njit(nogil=True, **_OPTIONS)(function)
    return cast(Compilable, entry)


def helper(function: Compilable) -> Compilable:
    """Compile a part of a kernel. It cannot allocate, which spares it all reference counting."""
    return cast(Compilable, numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def is_cached(entry: Any) -> bool:
    """Return whether a kernel is on disk already. If not, the first run compiles for about a minute."""
    folder = entry.stats.cache_path
    if folder is None:
        return False
    return any(Path(folder).glob(f"*{entry.py_func.__qualname__}*.nbi"))
