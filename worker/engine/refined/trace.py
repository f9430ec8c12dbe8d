"""The exact frontier of one selection: the critical line method, as a drive of the return row."""

from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Flags, Floats, Integers
from worker.engine.jit import kernel, nested, vectorised
from worker.engine.refined.correction import is_strained, make_trustworthy
from worker.engine.refined.loading import load, read_weights, tableau_for
from worker.engine.refined.model import RETURN, Model
from worker.engine.refined.qp import first_block, minimise, pass_block
from worker.engine.refined.tableau import Tableau, advance

# Columns of `Chain.corners`. The prices of the rows follow, in the order of `Chain.rows`.
CORNER_RETURN, CORNER_RISK, CORNER_PRICES = range(3)
_RESTARTS = 8
_NUDGE = 1e-8


class Chain(NamedTuple):
    """The corners of a frontier, from least risk to most return. Between two of them everything is linear but risk."""

    corners: Floats
    weights: Floats
    """Shape (corners, assets of the selection)."""
    rows: Integers
    is_whole: bool
    """False if the chain was cut short by rounding or the alarm. An infeasible selection has a whole, empty chain."""


@kernel
def trace(model: Model, selection: Integers, alarm: Flags) -> Chain:
    """Stops where it is once another thread sets `alarm[0]`."""
    tableau = tableau_for(model, len(selection))
    load(tableau, model, selection, -np.inf, 0.0)
    size = tableau.state[0].size
    original = tableau.matrix[:size].copy()
    row_slots = np.array([index for index in range(size) if tableau.slots[index].name < 0])
    rows = np.array([~tableau.slots[index].name for index in range(size) if tableau.slots[index].name < 0])
    positions = np.empty(len(model.means), np.int64)
    for position, asset in enumerate(selection):
        positions[asset] = position
    first_weight = CORNER_PRICES + len(row_slots)
    table = np.empty((2 * size, first_weight + len(selection)))
    count, is_whole = 0, False
    for restart in range(_RESTARTS):
        if restart > 0:
            # Pivots have spoilt the tableau. A fresh one takes over just past the last good corner.
            load(tableau, model, selection, table[count - 1, CORNER_RETURN] + _NUDGE * 2**restart, 0.0)
        if minimise(tableau, np.inf) == np.inf:
            is_whole = restart > 0 or not is_strained(tableau)
            break
        tableau.slots[RETURN].lower, tableau.slots[RETURN].side = -np.inf, 0.0
        step = 1.0
        for turn in range(20 * size):
            if step > 0:
                # A long chain is corrected only now and then, which keeps that from costing more than its pivots.
                if alarm[0] or not make_trustworthy(tableau, model, original, turn % (1 + size // 128) == 0):
                    break
                if count == len(table):
                    table = _doubled(table)
                _record(table[count], tableau, model, row_slots, positions)
                count += 1
            step = _next_corner(tableau)
            if step == np.inf:
                is_whole = not is_strained(tableau)
                break
        if is_whole or alarm[0] or count == 0:
            break
    return Chain(table[:count, :first_weight], table[:count, first_weight:], rows, is_whole)


@vectorised
def _next_corner(tableau: Tableau) -> float:
    """Raise the return, or its price, until the active set changes. Returns the step: infinite at the top."""
    direction = 1.0 if tableau.slots[RETURN].pinned else -1.0
    blocker, step = first_block(tableau, RETURN, direction, True)
    if blocker >= 0:
        advance(tableau, RETURN, direction * step)
        pass_block(tableau, RETURN, blocker, direction)
    return step


@vectorised
def _record(corner: Floats, tableau: Tableau, model: Model, row_slots: Integers, positions: Integers) -> None:
    corner[CORNER_RETURN], corner[CORNER_RISK] = tableau.slots[RETURN].value, _objective(tableau, model)
    for column, index in enumerate(row_slots):
        corner[CORNER_PRICES + column] = tableau.slots[index].price
    read_weights(tableau, positions, corner[CORNER_PRICES + len(row_slots) :])


@kernel
def _doubled(table: Floats) -> Floats:
    larger = np.empty((2 * len(table), table.shape[1]))
    for row in range(len(table)):
        for column in range(table.shape[1]):
            larger[row, column] = table[row, column]
    return larger


@nested
def _objective(tableau: Tableau, model: Model) -> float:
    """Half the risk, from values and prices alone: by the optimality conditions they sum to x·(Qx + linear)."""
    total = 0.0
    for index in range(tableau.state[0].size):
        slot = tableau.slots[index]
        total += slot.value * (slot.price + (model.linear[slot.name >> 1] if slot.name >= 0 else 0.0))
    return model.constant + total / 2
