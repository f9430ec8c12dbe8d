"""Load the kernels once in the worker, so that each forked work horse starts at once. Importing this loads numba."""

import fcntl
import gc
import hashlib
import importlib
import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from worker.engine import jit
from worker.engine.solve import warm
from worker.jobs.delivery import TASK

log = logging.getLogger(__name__)


def warm_up() -> None:
    started = time.monotonic()
    importlib.import_module(TASK.rpartition(".")[0])
    with _notice_if_slow(), _alone_with_the_cache():
        warm()
    # A collection in the horse would otherwise touch, and so copy, every page of these objects.
    gc.freeze()
    log.info("kernels loaded", extra={"seconds": round(time.monotonic() - started, 1)})


@contextmanager
def _alone_with_the_cache() -> Iterator[None]:
    """Of the workers that start together, one compiles and the rest load what it wrote.

    Each installation has its own entries and so its own lock: another's compiling must not delay a restart.
    """
    installation = hashlib.sha256(os.fsencode(jit.__file__)).hexdigest()[:16]
    with (jit.cache_root() / f"{installation}.lock").open("a") as lock:
        with suppress(OSError):  # Some network file systems cannot lock.
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@contextmanager
def _notice_if_slow() -> Iterator[None]:
    notice = threading.Timer(5, log.info, ["compiling the kernels, which is done once for each release"])
    notice.start()
    try:
        yield
    finally:
        notice.cancel()
        notice.join()
