"""Rounds of walks at chosen returns. Every selection worth a look is traced, and so offered to all returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Floats, Integers
from worker.engine.draws import Stream, new_stream
from worker.engine.refined.archive import Archive, Finds
from worker.engine.refined.envelope import LOWEST_RETURN, risk_at
from worker.engine.refined.holding import NOBODY
from worker.engine.refined.network import Guide, propose
from worker.engine.refined.standard import Standard
from worker.engine.refined.sweep import guides
from worker.engine.refined.trace import CORNER_RETURN
from worker.engine.refined.walk import Gait, walk
from worker.engine.run import Run

_BATCHES = 12
_PAST_A_JUMP = 1e-9


class Errand(NamedTuple):
    """Walk at a target, from a selection or from the network's proposal. Without a gait, only offer that start."""

    target: float
    start: Integers | Guide
    gait: Gait | None
    noise: float = 0.0


@dataclass
class Search:
    archive: Archive
    standard: Standard
    run: Run
    seed: int
    rounds: int = 0
    polished: set[tuple[int, int]] = field(default_factory=set)

    def sweep(self, count: int, noise: float, gait: Gait | None, progress: tuple[float, float]) -> None:
        """Start from the Hopfield network's proposals."""
        targets = self._targets(count)
        starts = guides(self.archive.model, self.standard, targets)
        self._go([Errand(target, start, gait, noise) for target, start in zip(targets, starts, strict=True)], progress)

    def deepen(self, count: int, gait: Gait, progress: tuple[float, float]) -> None:
        """Start from the best selections so far."""
        self._go([Errand(target, self.archive.selection_at(target), gait) for target in self._targets(count)], progress)

    def polish(self, gait: Gait, limit: int, progress: tuple[float, float]) -> bool:
        """Walk wherever two selections newly meet, since a third is likeliest to beat both there. False if nowhere."""
        owners, ends = self.archive.envelope["owner"].tolist(), self.archive.envelope["end"].tolist()
        meetings = [(LOWEST_RETURN, 0, owners[0]), *zip(ends, owners, [*owners[1:], 0], strict=True)]
        fresh = [(end, *pair) for end, *pair in meetings if pair[0] != pair[1] and tuple(pair) not in self.polished]
        errands = []
        for end, below, above in fresh[:: 1 + len(fresh) // limit]:
            self.polished.add((below, above))
            if below:
                errands.append(Errand(end - _PAST_A_JUMP, self.archive.selections[below], gait))
            if above:
                errands.append(Errand(end + _PAST_A_JUMP, self.archive.selections[above], gait))
        self._go(errands, progress)
        return bool(errands)

    def _targets(self, count: int) -> Floats:
        """Returns that cover the range, more closely where the selection changes often. The first asks for none."""
        envelope = self.archive.envelope
        top = envelope["end"][-1]
        bottom = envelope["end"][0]
        if self.rounds == 0 and len(self.standard.chain.corners):
            bottom = min(bottom, self.standard.chain.corners[0, CORNER_RETURN])
        changes = envelope["end"][:-1][envelope["owner"][1:] != envelope["owner"][:-1]]
        knots = np.concatenate([[bottom], changes, [top]])
        density = np.linspace(0, 1, len(knots)) + (knots - bottom) / ((top - bottom) or 1)
        jitter = np.random.default_rng([self.seed, self.rounds]).random(count)
        targets = np.interp((np.arange(count) + jitter) / count * density[-1], density, knots)
        targets[0] = LOWEST_RETURN
        return targets

    def _go(self, errands: list[Errand], progress: tuple[float, float]) -> None:
        self.rounds += 1
        batches = [(errands[index::_BATCHES], index) for index in range(min(_BATCHES, len(errands)))]
        self.archive.absorb(list(self.run.map(self._run_batch, batches, *progress)))

    def _run_batch(self, batch: tuple[list[Errand], int]) -> Finds:
        errands, index = batch
        stream = new_stream(self.seed, self.rounds, index)
        found = [self._run_errand(errand, stream) for errand in errands if not self.run.out_of_time()]
        return self.archive.examine([selection for selections in found for selection in selections])

    def _run_errand(self, errand: Errand, stream: Stream) -> list[Integers]:
        model, start = self.archive.model, errand.start
        if isinstance(start, Guide):
            start = propose(model, start, errand.noise, stream)
        if errand.gait is None or not len(start):
            return [start]
        known = risk_at(self.archive.envelope, errand.target)
        level = max(known, 0.01 / model.max_count)
        selections, risks = walk(model, start, errand.target, level, errand.gait, stream)
        near = min(known, risks.min()) * (1 + 0.01)
        return [row[row != NOBODY] for row in selections[risks <= near]]
