"""Ctrl-C and a scheduler's SIGTERM both end the command by an exception, so that it cleans up."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from service.cli.solve.exits import failure

_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_LONGEST_HOLD_SECONDS = 3


class Interrupts:
    def __init__(self) -> None:
        self._is_held = False
        self._received: int | None = None

    def __enter__(self) -> Self:
        # One that is ignored, as under nohup, stays so.
        caught = [number for number in _STOPS if signal.getsignal(number) != signal.SIG_IGN]
        self._before = {number: signal.signal(number, self._receive) for number in caught}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Put off a signal for a few seconds, or until a second one, so that the block has a chance to finish."""
        self._is_held = True
        try:
            yield
        finally:
            self._is_held = False
            if self._received:
                signal.alarm(0)
                self._stop()

    def _receive(self, number: int, _: object) -> None:
        is_first, self._received = self._received is None, self._received or number
        if not (self._is_held and is_first):
            self._stop()
        self._before[signal.SIGALRM] = signal.signal(signal.SIGALRM, self._receive)
        signal.alarm(_LONGEST_HOLD_SECONDS)

    def _stop(self) -> None:
        assert self._received
        raise failure(128 + self._received, f"stopped by {signal.Signals(self._received).name}")
