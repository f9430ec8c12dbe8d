"""Structured logs: one line an event, on standard error.

Log with the standard library, and put figures in `extra`: `log.info("job accepted", extra={"job_id": job.id})`.
An exception is logged as its type and its frames. Its message is left out, since it may quote a client's data.
"""

import json
import logging
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType
from typing import Any

from worker.jobs.settings import Settings

_context: ContextVar[Mapping[str, Any]] = ContextVar("log_context", default=MappingProxyType({}))
_NOT_EXTRA = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


def configure_logging(settings: Settings) -> None:
    """Called once by each command. It takes over the root logger."""
    as_text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(TextFormatter() if as_text else JsonFormatter())
    logging.basicConfig(handlers=[handler], level=settings.log_level.upper(), force=True)
    logging.captureWarnings(True)
    # The multipart parser quotes bodies when it complains; the others repeat what we log.
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
    for name in ("rq.worker", "rq.job", "rq.queue", "redis", "numba", "uvicorn", "httpx", "httpcore"):
        logging.getLogger(name).setLevel(max(logging.WARNING, logging.root.level))


@contextmanager
def log_context(**fields: Any) -> Iterator[None]:
    """Add fields, such as `request_id` or `job_id`, to all that this thread or task logs inside the block."""
    token = _context.set({**_context.get(), **fields})
    try:
        yield
    finally:
        _context.reset(token)


def current_log_context() -> dict[str, Any]:
    """To hand on to another process."""
    return dict(_context.get())


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        heading = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            "logger": record.name,
            "pid": record.process,
        }
        return json.dumps(heading | _fields(record), default=str)


class TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = (f"{name}={json.dumps(value, default=str)}" for name, value in _fields(record).items())
        return " ".join([self.formatTime(record, "%H:%M:%S"), f"{record.levelname:7}", record.getMessage(), *fields])


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    fields = {**_context.get(), **{name: value for name, value in vars(record).items() if name not in _NOT_EXTRA}}
    if record.exc_info and (error := record.exc_info[1]):
        frames = traceback.extract_tb(error.__traceback__)
        fields["exception"] = type(error).__name__
        fields["frames"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
    return fields
