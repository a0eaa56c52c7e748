"""Ctrl+C and SIGTERM stop a command, whenever they come."""

import _thread
import signal
import sys
import threading
import traceback
from types import FrameType


def stop_on_signals() -> None:
    """Have both signals raise KeyboardInterrupt, at the first moment that can take it."""
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _repeat_dropped


def _interrupt(number: int, frame: FrameType | None) -> None:
    # An exception inside numba's bindings to LLVM can crash the process.
    modules = (caller.f_globals.get("__name__") for caller, _ in traceback.walk_stack(frame))
    if any(str(name).startswith("llvmlite") for name in modules):
        _interrupt_later()
    else:
        raise KeyboardInterrupt


def _repeat_dropped(unraisable: "sys.UnraisableHookArgs") -> None:
    # Python drops an exception raised in a finaliser or in a callback from C.
    if unraisable.exc_type is KeyboardInterrupt:
        _interrupt_later()
    else:
        sys.__unraisablehook__(unraisable)


def _interrupt_later() -> None:
    timer = threading.Timer(0.01, _thread.interrupt_main, [signal.SIGTERM])
    timer.daemon = True
    timer.start()
