"""How long the search goes on: cycles of growing patience, until they find nothing new.

Work is counted, never timed, so that a request gives the same frontier on a slow machine as on a fast one.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from worker.engine.refined.search import Search
from worker.engine.refined.walk import Gait

_TARGETS = 48
_PATIENCE = 14
_CYCLES = 16
_MOST_QUIET_CYCLES = 4
_POLISHES = 3
_CANDIDATES = 128
_SOFT_STIFFNESSES = (1e4, 1e3, 1e5)
# Multiplications in one step of a walk, beyond which the search is shortened to keep its time in bounds.
_AFFORDABLE_STEP = 1.5e6


class Stages(NamedTuple):
    """Parts of the method that can be switched off, to measure what each is worth."""

    sweep: bool = True
    search: bool = True
    enumerate_up_to: int = 2000


def run_schedule(search: Search, effort: float, stages: Stages) -> None:
    if stages.sweep:
        search.sweep(max(4, round(_TARGETS * min(effort, 1))), 0.0, [None])
    model = search.archive.model
    # One quiet cycle is weak evidence where a step sees only part of the choice, or a later cycle found something.
    is_wide = model.min_count < model.max_count or len(model.means) > 2 * _CANDIDATES
    quiet_cycles, quiet_needed = 0, 2 if is_wide else 1
    for cycle in itertools.count() if stages.search else ():
        share = _affordable_share(search)
        is_done = quiet_cycles >= quiet_needed * effort or cycle >= max(_CYCLES * share, 2) * effort
        if is_done or search.run.out_of_time():
            break
        before = search.archive.envelope
        if cycle > 0:
            search.earlier_owners.append(before["owner"])
        _run_cycle(search, cycle, share * min(effort, 1), stages)
        quiet_cycles = quiet_cycles + 1 if np.array_equal(before, search.archive.envelope) else 0
        if cycle > 0 and quiet_cycles == 0:
            quiet_needed = min(quiet_needed + 1, _MOST_QUIET_CYCLES)


def _run_cycle(search: Search, cycle: int, share: float, stages: Stages) -> None:
    model = search.archive.model
    targets = max(4, round(_TARGETS * share))
    patience = max(3, round(_PATIENCE * share * (1 + min(cycle, _CYCLES) / 2)))
    hard = Gait(patience, min(len(model.means), _CANDIDATES), trials=16, keep=4, stiffness=1e5, is_soft=False)
    turn = cycle % len(_SOFT_STIFFNESSES)
    soft = [
        hard._replace(is_soft=True, stiffness=level) for level in _SOFT_STIFFNESSES[turn:] + _SOFT_STIFFNESSES[:turn]
    ]
    # A better count can lie behind worse neighbours, so some walks are made to stay at another one.
    recounts = (1, -1) if model.min_count < model.max_count else ()
    recounted = [soft[0]._replace(holds_count=True, recount=change) for change in recounts]
    if stages.sweep:
        search.sweep(targets, 1.0, soft)
    else:
        search.deepen(targets, soft)
    search.deepen(targets, [hard, soft[0], *recounted])
    brief = max(2, patience // 3)
    for _ in range(_POLISHES):
        search.polish(4 * targets, hard._replace(patience=brief), soft[0]._replace(patience=brief, holds_count=True))


def _affordable_share(search: Search) -> float:
    archive = search.archive
    count = np.mean([len(archive.selections[owner]) for owner in archive.envelope["owner"].tolist()])
    step = count * (len(archive.model.means) + count * (_CANDIDATES + count))
    return min(1.0, math.sqrt(_AFFORDABLE_STEP / step))
