"""A tabu search over selections at one target return, with exact weights at every step."""

from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Flags, Floats, Integers
from worker.engine.draws import Stream, below
from worker.engine.jit import kernel, nested, vectorised
from worker.engine.refined.holding import NOBODY, Holding, asset_key, change, new_holding, selection_key
from worker.engine.refined.loading import add_asset, close_asset, discard_closed, load, tableau_for
from worker.engine.refined.model import Model
from worker.engine.refined.moves import Leeway, Scan, new_scan, rank_moves
from worker.engine.refined.qp import minimise
from worker.engine.refined.slack import budget_room
from worker.engine.refined.tableau import Tableau, copy_into

# How many assets a walk may add to its start. The next walk can go further.
GROWTH = 8
_RELOAD_EVERY = 16


class Gait(NamedTuple):
    patience: int
    """Steps without a new best after which the walk ends."""
    candidates: int
    """Outside assets considered at each step."""
    trials: int
    """Most moves solved exactly at each step."""
    keep: int
    """How many of the best selections met are returned."""
    stiffness: float
    """The penalty on a broken row, in multiples of the risk."""
    is_soft: bool
    """Whether rows may be broken at that penalty, so that the walk can start and pass where no portfolio fits."""
    holds_count: bool = False
    """Whether to keep to the start's count, changed by `recount`, instead of the mandate's range."""
    recount: int = 0


class Elite(NamedTuple):
    selections: Integers
    """Shape (kept, capacity), padded with NOBODY."""
    risks: Floats


@kernel
def walk(model: Model, start: Integers, target: float, level: float, gait: Gait, stream: Stream, alarm: Flags) -> Elite:
    """Search from `start`. `level` is the size of risk to expect, which sets the scale of the penalties."""
    fewest, most = model.min_count, min(len(start) + GROWTH, model.max_count)
    if gait.holds_count:
        fewest = most = min(max(len(start) + gait.recount, fewest), most)
    capacity = max(most, len(start))
    holding, scan = new_holding(model, start, capacity), new_scan(model, capacity, gait.candidates, gait.trials)
    here, trial, chosen = (
        tableau_for(model, capacity + 2),
        tableau_for(model, capacity + 2),
        tableau_for(model, capacity + 2),
    )
    elite = Elite(np.full((gait.keep, capacity), NOBODY), np.full(gait.keep, np.inf))
    stiffness = gait.stiffness * level
    softness = 1 / stiffness if gait.is_soft else 0.0
    load(here, model, start, target, softness)
    risk = minimise(here, np.inf)
    _remember(elite, model, holding, risk)
    path = np.zeros(12 * gait.patience, np.int64)
    path[0], deadline, best = selection_key(start), gait.patience, risk if fewest <= len(start) <= most else np.inf
    for step in range(1, len(path)):
        if step > deadline or risk == np.inf or alarm[0]:
            break
        count = holding.size[0]
        rank_moves(
            scan, here, model, holding, Leeway(step, count < most, count > fewest, fewest <= count <= most, stiffness)
        )
        move = _best_move(scan, model, here, trial, chosen, path[:step])
        if move < 0:
            path[step] = path[step - 1]
            continue
        leaving, entering = scan.moves[move].leaving, scan.moves[move].entering
        change(holding, model, leaving, entering)
        path[step] = path[step - 1] ^ asset_key(leaving) ^ asset_key(entering)
        here, chosen = chosen, here
        risk = here.state[0].objective
        if step % _RELOAD_EVERY == 0 or not discard_closed(here) or not _has_room(here, model):
            load(here, model, holding.assets[: holding.size[0]], target, softness)
            risk = minimise(here, np.inf)
        _remember(elite, model, holding, risk)
        if risk < best - 1e-10 * level:
            best, deadline = risk, step + gait.patience
            holding.frozen_until.fill(0)
        else:
            _freeze(holding, leaving, entering, step, stream)
    return elite


@nested
def _best_move(scan: Scan, model: Model, here: Tableau, trial: Tableau, chosen: Tableau, path: Integers) -> int:
    """Solve moves in order until none left can be better. Leaves the best one's solution in `chosen`."""
    best, least = -1, np.inf
    for index, move in enumerate(scan.moves):
        if not here.state[0].objective + move.score < least:
            break
        if _was_visited(path, path[-1] ^ asset_key(move.leaving) ^ asset_key(move.entering)):
            continue
        copy_into(trial, here)
        if move.entering != NOBODY:
            add_asset(trial, model, move.entering)
        if move.leaving != NOBODY:
            close_asset(trial, move.leaving)
        risk = minimise(trial, least)
        if risk < least:
            best, least = index, risk
            copy_into(chosen, trial)
    return best


@vectorised
def _was_visited(path: Integers, key: int) -> bool:
    matches = 0
    for index in range(len(path)):
        matches += path[index] == key
    return matches > 0


@vectorised
def _has_room(tableau: Tableau, model: Model) -> bool:
    """Rows outlive the assets that brought them, so a long walk can fill the tableau."""
    return bool(tableau.state[0].size + 2 + model.asset_groups.shape[1] <= len(tableau.slots))


@vectorised
def _freeze(holding: Holding, leaving: int, entering: int, step: int, stream: Stream) -> None:
    if leaving != NOBODY:
        holding.frozen_until[leaving] = step + 3 + below(stream, 8)
    if entering != NOBODY:
        holding.frozen_until[entering] = step + 1 + below(stream, 2 + min(holding.size[0] // 3, 5))


@nested
def _remember(elite: Elite, model: Model, holding: Holding, risk: float) -> None:
    worst = 0
    for index in range(len(elite.risks)):
        if elite.risks[index] > elite.risks[worst]:
            worst = index
    if risk < elite.risks[worst] and min(budget_room(model, holding.assets[: holding.size[0]])) > -1e-9:
        elite.risks[worst] = risk
        for position in range(len(holding.assets)):
            elite.selections[worst, position] = holding.assets[position] if position < holding.size[0] else NOBODY
