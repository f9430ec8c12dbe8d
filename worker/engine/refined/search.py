"""Rounds of walks at chosen returns. Every selection worth a look is traced, and so offered to all returns.

A round's work is split into a fixed number of batches, each with its own random stream, and their finds
are taken in order. The result therefore does not depend on the number of threads.
"""

import itertools
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Flags, Floats, Integers
from worker.engine.draws import Stream, new_stream
from worker.engine.refined.archive import Archive, Finds
from worker.engine.refined.envelope import LOWEST_RETURN, risk_at
from worker.engine.refined.holding import NOBODY
from worker.engine.refined.model import risk_level
from worker.engine.refined.network import Guide, propose
from worker.engine.refined.standard import Standard
from worker.engine.refined.sweep import guides
from worker.engine.refined.trace import CORNER_RETURN
from worker.engine.refined.walk import Gait, walk
from worker.engine.run import Run

_BATCHES = 8
# In scaled returns: just to one side of a meeting, and far enough past a jump to need another selection.
_BESIDE = 1e-8
_BEYOND = 0.003
# A selection this close to the best at one return may be the best at another.
_WORTH_TRACING = 1.01


class Errand(NamedTuple):
    """Walk at a target, from a selection or from the network's proposal. Without a gait, only offer that start."""

    target: float
    start: Integers | Guide
    gait: Gait | None


@dataclass
class Search:
    archive: Archive
    standard: Standard
    run: Run
    alarm: Flags
    seed: int
    rounds: int = 0
    progress: float = 0.1
    polished: set[tuple[int | None, int | None]] = field(default_factory=set)
    earlier_owners: deque[Integers] = field(default_factory=lambda: deque(maxlen=3))
    """The selections on the envelope at the start of the last few cycles."""

    def sweep(self, count: int, noise: float, gaits: Sequence[Gait | None]) -> None:
        """Start from the Hopfield network's proposals, with the gaits in turn."""
        if len(self.standard.chain.corners):
            targets = self._targets(count)
            starts = guides(self.archive.model, self.standard, targets, noise)
            self._go(list(map(Errand, targets, starts, itertools.cycle(gaits))))

    def deepen(self, count: int, gaits: Sequence[Gait]) -> None:
        """Start from the best selections so far, with the gaits in turn, and with all of them at the least risk."""
        targets = [*[LOWEST_RETURN] * (len(gaits) - 1), *self._targets(count)]
        self._go(list(map(Errand, targets, map(self.archive.selection_at, targets), itertools.cycle(gaits))))

    def polish(self, limit: int, gait: Gait, soft_gait: Gait) -> None:
        """Walk where two selections newly meet, since a third is likeliest to beat both there."""
        envelope, selections = self.archive.envelope, self.archive.selections
        owners = envelope["owner"].tolist()
        meetings = zip([LOWEST_RETURN, *envelope["end"].tolist()], [None, *owners], [*owners, None], strict=True)
        fresh = [(end, low, high) for end, low, high in meetings if low != high and (low, high) not in self.polished]
        errands = []
        for end, low, high in fresh[:: 1 + len(fresh) // limit]:
            self.polished.add((low, high))
            if low is not None:
                errands.append(Errand(end - _BESIDE, selections[low], gait))
            if high is not None:
                errands.append(Errand(end + _BESIDE, selections[high], gait))
            if low is not None and risk_at(envelope, end + _BESIDE) > 1.001 * risk_at(envelope, end - _BESIDE):
                errands.append(Errand(end + _BEYOND, selections[low], soft_gait))
        self._go(errands)

    def _targets(self, count: int) -> Floats:
        """Returns that cover the range, more closely where the selection changes often or was lately beaten.

        The first asks for no return at all.
        """
        envelope = self.archive.envelope
        bottom, top = envelope["end"][[0, -1]]
        if self.rounds == 0 and len(self.standard.chain.corners):
            bottom = min(bottom, self.standard.chain.corners[0, CORNER_RETURN])
        stretches = envelope[np.append(envelope["owner"][1:] != envelope["owner"][:-1], True)]
        knots = np.append(bottom, stretches["end"])
        density = np.linspace(0, 1, len(knots)) + (knots - bottom) / ((top - bottom) or 1)
        if self.earlier_owners and (is_new := ~np.isin(stretches["owner"], self.earlier_owners[0])).any():
            density += 2 * np.append(0, is_new.cumsum()) / is_new.sum()
        jitter = np.random.default_rng([self.seed, self.rounds]).random(count)
        targets: Floats = np.interp((np.arange(count) + jitter) / count * density[-1], density, knots)
        targets[0] = LOWEST_RETURN
        return targets

    def _go(self, errands: list[Errand]) -> None:
        if not errands:
            return
        self.rounds += 1
        batches = [(errands[index::_BATCHES], index) for index in range(min(_BATCHES, len(errands)))]
        # The number of rounds is not known in advance, so each takes a share of what is left.
        start, self.progress = self.progress, self.progress + (0.97 - self.progress) * 0.12
        self.archive.absorb(list(self.run.map(self._run_batch, batches, start, self.progress)))

    def _run_batch(self, batch: tuple[list[Errand], int]) -> Finds:
        errands, index = batch
        stream = new_stream(self.seed, self.rounds, index)
        found = [self._run_errand(errand, stream) for errand in errands if not self.run.out_of_time()]
        return self.archive.examine([selection for selections in found for selection in selections])

    def _run_errand(self, errand: Errand, stream: Stream) -> list[Integers]:
        model, start = self.archive.model, errand.start
        if isinstance(start, Guide):
            start = propose(model, start, stream)
        if errand.gait is None or not len(start):
            return [start]
        known = risk_at(self.archive.envelope, errand.target)
        level = risk_level(model, risk_at(self.archive.envelope, min(errand.target, self.archive.envelope[-1]["end"])))
        selections, risks = walk(model, start, errand.target, level, errand.gait, stream, self.alarm)
        return [row[row != NOBODY] for row in selections[risks <= known * _WORTH_TRACING]]
