"""How kernels are compiled."""

import sys
import threading
import time
import zlib
from collections.abc import Callable
from importlib.resources import files
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import cpu_target

from terrad.core.report import log

F = TypeVar("F", bound=Callable[..., Any])
# NaN marks nodata, so the fast-math flags that assume it away stay off.
_OPTIONS = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp"},
}
#: numba notices a change only in a kernel's own file. Kernels also take code or constants from
#: these, so their checksum goes into the name under which a kernel is cached.
_BORROWED = (
    "core/jit core/simd engine/grid/tables engine/mean_day solar/surfaces "
    "solar/transposition terrain/ground terrain/horizon terrain/march terrain/relief "
    "terrain/slices terrain/view_factors"
)
_BLAS = "scipy.linalg.cython_blas"
_CHECKSUM = zlib.crc32(
    b"".join((files("terrad") / f"{n}.py").read_bytes() for n in _BORROWED.split())
)


def kernel(function: F, **more: bool) -> F:
    """Compile on first use, release the GIL, and cache on disk if any folder allows it."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS, **more)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_OPTIONS, **more)(function))


def bare_kernel(function: F) -> F:
    """A kernel that makes no new array. It need not count references, which is slow in a loop."""
    return kernel(function, _nrt=False)


def helper(function: F) -> F:
    """Compile a function that only kernels call, and that makes no new array, to be inlined."""
    inlined = numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)
    return cast(F, inlined(function))


def start_numba() -> None:
    """Finish numba's own imports, which the first kernel would otherwise do with all waiting."""
    # A third of that is a look for scipy's BLAS, which only speeds up convolutions in kernels.
    hidden = "scipy.linalg" not in sys.modules and sys.modules.setdefault(_BLAS, None) is None  # type: ignore[arg-type]
    try:
        cpu_target.target_context.refresh()
    finally:
        if hidden:
            del sys.modules[_BLAS]


class _LoadingClock(event.Listener, threading.local):
    """The time for which each thread has loaded or compiled kernels, or waited for that."""

    depth, seconds = 0, 0.0

    def on_start(self, happening: Any) -> None:
        self.seconds -= 0 if self.depth else time.perf_counter()
        self.depth += 1

    def on_end(self, happening: Any) -> None:
        self.depth -= 1
        self.seconds += 0 if self.depth else time.perf_counter()


_LOADING = _LoadingClock()


def loading_seconds() -> float:
    """How long this thread has waited for kernels so far."""
    return _LOADING.seconds


class _Announcer(event.Listener):
    said = False

    def on_start(self, happening: Any) -> None:
        if not self.said and happening.data["dispatcher"].__module__.startswith("terrad."):
            self.said = True
            log.warning("Compiling the kernels that this job needs, once: up to half a minute.")

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
event.register("numba:compiler_lock", _LOADING)
