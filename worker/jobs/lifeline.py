"""Make a child process die with its parent, however the parent dies."""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

HAS_LIFELINE = _prctl is not None


def die_with_parent(parent_pid: int) -> None:
    """Call in the child. It works only on Linux, where the parent is the thread that forked."""
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent_pid:
        os._exit(1)
