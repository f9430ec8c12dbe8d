"""The best frontier so far, and the selections that make it up."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Integers
from worker.engine.jit import kernel
from worker.engine.refined.alarm import silent
from worker.engine.refined.envelope import PIECE, merge, pieces_of
from worker.engine.refined.holding import NOBODY, selection_key
from worker.engine.refined.model import Model
from worker.engine.refined.tableau import Records
from worker.engine.refined.trace import Chain, trace


class Finds(NamedTuple):
    """What one task learnt from tracing some selections against the envelope that it was given."""

    envelope: Records
    winners: dict[int, Integers]
    traced: list[int]
    all_whole: bool


@dataclass
class Archive:
    """Threads call `examine`, which changes nothing. One thread calls `absorb`, in an order fixed in advance."""

    model: Model
    envelope: Records = field(default_factory=lambda: np.empty(0, PIECE))
    selections: dict[int, Integers] = field(default_factory=dict)
    traced: set[int] = field(default_factory=set)
    all_whole: bool = True

    def examine(self, candidates: list[Integers]) -> Finds:
        fresh = {
            key: assets for assets in candidates if len(assets) and (key := selection_key(assets)) not in self.traced
        }
        table = np.full((len(fresh), max(map(len, fresh.values()), default=0)), NOBODY)
        for row, assets in zip(table, fresh.values(), strict=True):
            row[: len(assets)] = np.sort(assets)
        envelope, all_whole = _trace_against(self.model, self.envelope, table)
        owners = set(envelope["owner"].tolist())
        winners = {key: np.sort(assets) for key, assets in fresh.items() if key in owners}
        return Finds(envelope, winners, list(fresh), all_whole)

    def absorb(self, finds: list[Finds]) -> None:
        for found in finds:
            if found.winners:
                self.envelope = merge(self.envelope, found.envelope)[0]
            self.selections |= found.winners
            self.traced.update(found.traced)
            self.all_whole &= found.all_whole

    def chain_of(self, owner: int) -> tuple[Integers, Chain]:
        return self.selections[owner], trace(self.model, self.selections[owner], silent())

    def selection_at(self, target: float) -> Integers:
        """The best selection for this return or more."""
        piece = min(int(np.searchsorted(self.envelope["end"], target)), len(self.envelope) - 1)
        return self.selections[int(self.envelope["owner"][piece])]


@kernel
def _trace_against(model: Model, envelope: Records, selections: Integers) -> tuple[Records, bool]:
    all_whole, never = True, np.zeros(1, np.bool_)
    for index in range(len(selections)):
        selection = selections[index, : np.count_nonzero(selections[index] != NOBODY)]
        chain = trace(model, selection, never)
        merged, improved = merge(envelope, pieces_of(chain, selection_key(selection)))
        if improved:
            envelope = merged
        all_whole &= chain.is_whole
    return envelope, all_whole
