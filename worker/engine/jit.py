"""Compile kernels with numba, into a cache that cannot go stale.

numba's own cache misses edits to a callee in another file and cannot be written in a read-only install.
Each package of kernels therefore gets a writable folder named after a hash of its sources.
"""

import atexit
import functools
import hashlib
import inspect
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED_SOURCES = [Path(__file__), Path(__file__).with_name("draws.py")]
_COMMON_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_folders_in_use: set[Path] = set()


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. It releases the GIL."""
    return _compile(function)


def inner(function: Function) -> Function:
    """Compile a function that neither allocates nor returns arrays, and so skips reference counting."""
    return _compile(function, _nrt=False)


def nested(function: Function) -> Function:
    """An `inner` function that only other kernels call. Having no entry from Python, it compiles sooner."""
    return _nest(function, fastmath=False)


def vectorised(function: Function) -> Function:
    """A small `nested` function whose sums may be reordered, inlined into its callers."""
    return _nest(function, fastmath={"contract", "reassoc", "nsz"}, forceinline=True)


def clear_cache() -> None:
    """Empty the cache folders in use. numba raises on a damaged entry instead of compiling again."""
    for folder in _folders_in_use:
        for entry in folder.rglob("*.nb[ic]"):
            entry.unlink(missing_ok=True)


class _NestedDispatcher(CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *arguments: object) -> None:
        # numba would jump to the missing entry point and crash.
        raise TypeError(f"{self.__name__} can be called only from a kernel")


def _nest(function: Function, **options: Any) -> Function:
    options |= {"nopython": True, "_nrt": False, "no_cpython_wrapper": True}
    return cast(Function, _NestedDispatcher(function, {}, _COMMON_OPTIONS | options))


def _compile(function: Function, **options: Any) -> Function:
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    _folders_in_use.add(folder)
    numba.config.CACHE_DIR = str(folder)
    # Without `_nrt`, a kernel would inherit the setting of whichever caller compiles it first.
    options = {"_nrt": True, **_COMMON_OPTIONS, **options}
    return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))


@functools.cache
def _cache_folder(package: Path) -> Path:
    digest = hashlib.sha256(numba.__version__.encode())
    for source in [*_SHARED_SOURCES, *sorted(package.glob("*.py"))]:
        digest.update(source.read_bytes())
    return cache_root() / f"{package.name}-{digest.hexdigest()[:16]}"


@functools.cache
def cache_root() -> Path:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    root = Path(os.environ.get("HOPFRONT_CACHE_DIR") or Path(user_cache, "hopfront"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        # The cache holds code, so the fallback is private rather than a fixed name in a shared folder.
        root = Path(tempfile.mkdtemp(prefix="hopfront-kernels-"))
        atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root
