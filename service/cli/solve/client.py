"""The calls to the service. A job outlives a restart of the service, so they wait out a short outage."""

import math
import os
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import httpx

from service.cli.solve.exits import Exit, failure
from service.cli.solve.refusals import TRANSIENT_STATUSES, refusal
from service.cli.solve.submission import Submission
from service.stack.children import StackError
from service.stack.temporary import temporary_stack

Job = dict[str, Any]

PATIENCE_SECONDS = 60.0
_RETRY_SECONDS = 1.0
_BRIEF_SECONDS = 10.0
# A large upload is read, and its market estimated, before the answer comes.
_SUBMISSION_SECONDS = 900.0


class Service:
    def __init__(self, http: httpx.Client, timeout: float | None, patience: float) -> None:
        self._http, self._patience = http, patience
        self._deadline = time.monotonic() + (timeout or math.inf)

    def greet(self) -> None:
        """A wrong address should fail at once."""
        try:
            response = self._http.get("healthz", timeout=self._allowed(_BRIEF_SECONDS))
        except httpx.RequestError as error:
            self._allowed(0)
            raise failure(Exit.UNAVAILABLE, f"cannot reach {self._address}: {error}; check --url") from None
        if response.status_code == 404 or (response.is_success and b'"version"' not in response.content):
            raise failure(Exit.USAGE, "no Hopfront service is at --url; give its root, such as http://127.0.0.1:8000")

    def submit(self, submission: Submission) -> Job:
        headers = {**submission.headers, "Idempotency-Key": uuid.uuid4().hex}
        return dict(self._call("POST", submission.path, _SUBMISSION_SECONDS, headers=headers, **submission.body).json())

    def poll(self, job: Job) -> Job:
        """Answers when the job ends, or else after a second."""
        return dict(self._call("GET", f"v1/jobs/{job['id']}", _BRIEF_SECONDS, headers={"Prefer": "wait=1"}).json())

    def frontier(self, job: Job, file_format: str) -> bytes:
        suffix = "" if file_format == "json" else f".{file_format}"
        return self._call("GET", f"v1/jobs/{job['id']}/frontier{suffix}", PATIENCE_SECONDS).content

    def cancel(self, job: Job) -> bool:
        with suppress(httpx.RequestError):
            return self._http.post(f"v1/jobs/{job['id']}/cancel", timeout=_BRIEF_SECONDS).is_success
        return False

    def _call(self, method: str, path: str, seconds: float, **options: Any) -> httpx.Response:
        give_up = math.inf
        while True:
            try:
                response = self._http.request(method, path, timeout=self._allowed(seconds), **options)
                if response.is_success:
                    return response
                if response.status_code not in TRANSIENT_STATUSES:
                    raise refusal(response)
                trouble, pause = refusal(response), _asked_pause(response)
            except httpx.RequestError as error:
                trouble = failure(Exit.UNAVAILABLE, f"{self._address} has stopped answering: {error}")
                pause = _RETRY_SECONDS
            give_up = min(give_up, time.monotonic() + self._patience)
            if time.monotonic() + pause >= give_up:
                raise trouble
            time.sleep(self._allowed(pause))

    def _allowed(self, seconds: float) -> float:
        if (left := self._deadline - time.monotonic()) <= 0:
            raise failure(Exit.OUT_OF_TIME, "no result came within --timeout; raise it, or set --time-limit below it")
        return min(seconds, left)

    @property
    def _address(self) -> str:
        return self._http.base_url.netloc.decode()


def _asked_pause(response: httpx.Response) -> float:
    asked = response.headers.get("retry-after", "")
    return max(float(asked), _RETRY_SECONDS) if asked.isdecimal() else _RETRY_SECONDS


@contextmanager
def connect(url: str | None, timeout: float | None) -> Iterator[Service]:
    """To the service at `url`, or else to one that lasts as long as the block."""
    with ExitStack() as held:
        if url is None:
            try:
                http = httpx.Client(base_url=held.enter_context(temporary_stack()), trust_env=False)
            except StackError as error:
                raise failure(Exit.FAILED, str(error)) from None
            yield Service(held.enter_context(http), timeout, patience=_BRIEF_SECONDS)
        else:
            service = Service(held.enter_context(_client_of(url)), timeout, PATIENCE_SECONDS)
            service.greet()
            yield service


def _client_of(url: str) -> httpx.Client:
    key = os.environ.get("HOPFRONT_API_KEY", "").strip()
    if not re.fullmatch("[!-~]*", key):
        raise failure(Exit.USAGE, "HOPFRONT_API_KEY must be one key, in ASCII and with no space")
    with suppress(httpx.InvalidURL, UnicodeError):
        address = httpx.URL(url)
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            # A proxy's loopback is not ours.
            is_local = address.host in ("localhost", "127.0.0.1", "::1")
            headers = {"Authorization": f"Bearer {key}"} if key else {}
            return httpx.Client(base_url=address, headers=headers, trust_env=not is_local)
    raise failure(Exit.USAGE, "write --url in full, such as http://127.0.0.1:8000")
