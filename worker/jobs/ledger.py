"""The connection to the store: runs the steps of `ledger.lua`, and moves large values in chunks."""

import functools
import hashlib
import itertools
import json
import logging
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any, TypedDict, cast

from redis import Redis
from redis.exceptions import OutOfMemoryError, RedisError, ResponseError

from worker.jobs.codec import CHUNK_BYTES, Encoded
from worker.jobs.errors import StoreFullError, StoreUnavailableError
from worker.jobs.record import FORMAT, VERSION, JobRecord, read_record
from worker.jobs.settings import Settings

log = logging.getLogger(__name__)

OUT_OF_MEMORY = "the store is out of memory; delete jobs that you no longer need, or try again later"

_STEPS = files(__package__).joinpath("ledger.lua").read_text(encoding="utf-8")
_TIMEOUT_SECONDS = 5


class Upload(TypedDict):
    key: str
    chunks: int
    bytes: int
    digest: str


def connection_options() -> dict[str, Any]:
    # No retries: a command whose reply was lost may have run, so only its caller knows whether to repeat it.
    return {
        "socket_timeout": _TIMEOUT_SECONDS,
        "socket_connect_timeout": _TIMEOUT_SECONDS,
        "max_connections": 1024,
        "protocol": 2,
        "driver_info": None,
    }


def connect(settings: Settings) -> Redis:
    """A client that connects on first use, again after an outage, and afresh in a forked process."""
    if settings.redis_url is None:
        raise StoreUnavailableError("no store is set; set HOPFRONT_REDIS_URL, or run `hopfront serve`")
    return Redis.from_url(settings.redis_url, **connection_options())


@contextmanager
def store_errors() -> Iterator[None]:
    """Turn the Redis client's errors, which name hosts and commands, into ours."""
    try:
        yield
    except OutOfMemoryError as error:
        raise StoreFullError(OUT_OF_MEMORY) from error
    except ResponseError as error:  # Such as a full disk, a replica, or a missing permission.
        _warn_of_refusal(str(error), minute=time.monotonic() // 60)
        raise StoreUnavailableError("the store refused a command; try again later, and tell the operator") from error
    except RedisError as error:
        log.debug("the store did not answer", extra={"cause": str(error)})
        raise StoreUnavailableError("the store cannot be reached; try again shortly") from error


@functools.lru_cache(maxsize=32)
def _warn_of_refusal(cause: str, minute: float) -> None:
    """Cached, so that each cause is logged once a minute however often the command is tried."""
    log.warning("the store refused a command", extra={"cause": cause})


def record_from_reply(reply: list[bytes]) -> JobRecord:
    return read_record(dict(zip(reply[::2], reply[1::2], strict=True)))


class Ledger:
    def __init__(self, settings: Settings) -> None:
        self.redis = connect(settings)
        self._for_new_jobs = self.redis.register_script("#!lua flags=no-cluster\n" + _STEPS)
        # A job that was accepted must be able to end, and to be deleted, even in a store that is out of memory.
        self._for_accepted_jobs = self.redis.register_script("#!lua flags=no-cluster,allow-oom\n" + _STEPS)

    def step(self, name: str, *raw: Any, new_job: bool = False, **arguments: Any) -> Any:
        script = self._for_new_jobs if new_job else self._for_accepted_jobs
        with store_errors():
            return script(args=[name, json.dumps({"format": FORMAT, "version": VERSION, **arguments}), *raw])

    def upload(self, value: Encoded, new_job: bool = False) -> Upload:
        """Store a value under a key of its own, where it expires unless a step adopts it."""
        key, digest = f"hopfront:upload:{uuid.uuid4().hex}", hashlib.sha256()
        try:
            for chunk in value.chunks():
                digest.update(chunk)
                self.step("upload", chunk, new_job=new_job, key=key)
        except StoreFullError:
            with store_errors():
                self.redis.unlink(key)
            raise
        return Upload(key=key, chunks=-(-value.size // CHUNK_BYTES), bytes=value.size, digest=digest.hexdigest())

    def download(self, key: str) -> Iterator[bytes]:
        for position in itertools.count():
            with store_errors():
                chunk = cast(bytes | None, self.redis.lindex(key, position))
            if chunk is None:
                return
            yield chunk
