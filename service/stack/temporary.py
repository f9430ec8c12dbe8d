"""A private stack for one command: `with temporary_stack() as url:`."""

import os
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from service.stack.children import HOPFRONT, Child, StackError

# These would tie the stack to a deployment.
_NOT_INHERITED = ("HOPFRONT_REDIS_URL", "HOPFRONT_API_KEYS")


@contextmanager
def temporary_stack(workers: int = 1, environment: Mapping[str, str] | None = None) -> Iterator[str]:
    """Run `hopfront serve` on a free loopback port and a temporary folder, and yield its URL. Raises `StackError`.

    Requests may be sent at once. A job stays queued until a worker has loaded its kernels, which `/readyz` shows.
    Only errors are logged, to standard error.
    """
    inherited = {name: value for name, value in os.environ.items() if name.upper() not in _NOT_INHERITED}
    own = {"HOPFRONT_LOG_LEVEL": "error", "HOPFRONT_SHUTDOWN_GRACE_SECONDS": "0", **(environment or {})}
    with tempfile.TemporaryDirectory(prefix="hopfront-") as folder:
        command = [*HOPFRONT, "serve", "--port", "0", "--data-dir", folder, "--workers", str(workers)]
        serve = Child(command, env=inherited | own, stdout=subprocess.PIPE)
        assert serve.process.stdout
        with serve.process.stdout as output:
            try:
                announcement = output.readline().decode()
                if not announcement:
                    raise StackError("the temporary service did not start; see the message above")
                yield announcement.split()[-1]
            finally:
                serve.terminate()
                serve.reap(10)
