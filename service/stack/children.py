"""Child processes that cannot outlive us."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from worker.jobs.lifeline import HAS_LIFELINE, die_with_parent

# -P keeps a folder named `service` or `worker` in the current directory from being imported in place of ours.
HOPFRONT = (sys.executable, "-P", "-m", "service.cli")


class StackError(RuntimeError):
    """The stack cannot start. The message gives the remedy."""


class Child:
    """Start it from a thread that outlives it. It gets a session of its own, so Ctrl-C reaches only its parent."""

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=partial(die_with_parent, os.getpid()) if HAS_LIFELINE else None,
            **options,
        )
        self._guard = None if HAS_LIFELINE else _start_guard(self.process.pid)

    def exit_code(self) -> int | None:
        code = self.process.poll()
        if code is not None and self._guard:
            self._guard.kill()
            self._guard.communicate()
            self._guard = None
        return code

    def terminate(self) -> None:
        self.process.send_signal(signal.SIGTERM)

    def reap(self, seconds: float) -> None:
        """Wait for it to end, and kill it if it takes longer."""
        deadline = time.monotonic() + seconds
        while self.exit_code() is None:
            if time.monotonic() >= deadline:
                self.process.kill()
            time.sleep(0.01)


def _start_guard(pid: int) -> subprocess.Popen[bytes]:
    """Where the kernel offers no lifeline: a shell that kills the child when our end of its input closes."""
    script = 'read -r _; kill -9 "$0"'
    return subprocess.Popen(["/bin/sh", "-c", script, str(pid)], stdin=subprocess.PIPE, start_new_session=True)
