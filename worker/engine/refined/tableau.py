"""The optimality conditions of a small quadratic programme, kept solved for the current active set.

Each *slot* is a leg or a row. It has a value between two limits, and a price: the objective's slope in
that value. A *pinned* slot has its value as an input and its price as an output. A *loose* slot has minus
its price as the input and its value as the output. The symmetric matrix gives each output's slope in each
input, so legs and rows are treated alike, and pinning or loosening a slot is one pivot.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from worker.engine.arrays import Floats
from worker.engine.jit import kernel, nested, vectorised

Records = NDArray[Any]

# The relative error that a run of pivots may leave.
ROUNDING = 1e-12

SLOT = np.dtype(
    [
        ("name", np.int64),  # a leg, or ~row
        ("value", np.float64),
        ("price", np.float64),
        ("lower", np.float64),
        ("upper", np.float64),
        ("side", np.float64),  # the sign that a pinned slot's price must keep; 0 for any
        ("bulk", np.float64),  # the largest term that went into the diagonal entry, which sets its rounding
        ("pinned", np.bool_),
    ],
    align=True,
)
STATE = np.dtype([("size", np.int64), ("freedom", np.int64), ("objective", np.float64), ("softness", np.float64)])


class Tableau(NamedTuple):
    matrix: Floats
    slots: Records
    state: Records
    """One record. `freedom` is the number of loose legs less the number of pinned rows."""
    work: Floats
    """Shape (2, capacity)."""


@kernel
def new_tableau(capacity: int) -> Tableau:
    return Tableau(
        np.empty((capacity, capacity)), np.empty(capacity, SLOT), np.zeros(1, STATE), np.empty((2, capacity))
    )


@nested
def copy_into(target: Tableau, source: Tableau) -> None:
    size = source.state[0].size
    target.state[0] = source.state[0]
    for i in range(size):
        target.slots[i] = source.slots[i]
        for j in range(size):
            target.matrix[i, j] = source.matrix[i, j]


@vectorised
def add_scaled(target: Floats, factor: float, source: Floats, size: int) -> None:
    for i in range(size):
        target[i] += factor * source[i]


@nested
def advance(tableau: Tableau, driver: int, step: float) -> None:
    """Change one slot's input by `step`, and every output with it."""
    driven = tableau.slots[driver]
    value, price = driven.value, driven.price
    shift_outputs(tableau, step, tableau.matrix[driver])
    if driven.pinned:
        driven.value += step
    else:
        driven.price -= step
    tableau.state[0].objective += (price + driven.price) / 2 * (driven.value - value)


@vectorised
def shift_outputs(tableau: Tableau, step: float, rates: Floats) -> None:
    for i in range(tableau.state[0].size):
        slot = tableau.slots[i]
        if slot.pinned:
            slot.price += step * rates[i]
        else:
            slot.value += step * rates[i]


@nested
def pivot(tableau: Tableau, slot: int) -> None:
    """Pin a loose slot, or loosen a pinned one."""
    matrix, size, column = tableau.matrix, tableau.state[0].size, tableau.work[0]
    inverse, sign = 1 / matrix[slot, slot], _orientation(tableau, slot)
    for i in range(size):
        column[i] = matrix[slot, i]
        _note_term(tableau, i, column[i] * column[i] * inverse)
    for i in range(size):
        _eliminate(matrix[i], column[i] * inverse, column, size)
    for i in range(size):
        matrix[slot, i] = matrix[i, slot] = sign * inverse * column[i]
    matrix[slot, slot], tableau.slots[slot].bulk = -inverse, abs(inverse)
    _flip(tableau, slot)
    _clear_vertex(tableau)


@nested
def exchange(tableau: Tableau, first: int, second: int) -> None:
    """Pivot on a pinned and a loose slot together, which works where either alone would be singular."""
    matrix, size, one, two = tableau.matrix, tableau.state[0].size, tableau.work[0], tableau.work[1]
    determinant = matrix[first, first] * matrix[second, second] - matrix[first, second] ** 2
    on_first, on_second = matrix[second, second] / determinant, matrix[first, first] / determinant
    across, sign = -matrix[first, second] / determinant, _orientation(tableau, first)
    for i in range(size):
        one[i], two[i] = matrix[first, i], matrix[second, i]
    for i in range(size):
        of_one, of_two = on_first * one[i] + across * two[i], across * one[i] + on_second * two[i]
        _note_term(tableau, i, abs(of_one * one[i]) + abs(of_two * two[i]))
        _eliminate(matrix[i], of_one, one, size)
        _eliminate(matrix[i], of_two, two, size)
    for i in range(size):
        matrix[first, i] = matrix[i, first] = sign * (on_first * one[i] + across * two[i])
        matrix[second, i] = matrix[i, second] = -sign * (across * one[i] + on_second * two[i])
    matrix[first, first], matrix[second, second] = -on_first, -on_second
    matrix[first, second] = matrix[second, first] = across
    tableau.slots[first].bulk, tableau.slots[second].bulk = abs(on_first), abs(on_second)
    _flip(tableau, first)
    _flip(tableau, second)
    _clear_vertex(tableau)


@nested
def transform(tableau: Tableau, original: Floats, rates: Floats) -> float:
    """Carry a column of the unpivoted matrix through the pivots made so far, into `rates`.

    Returns what those pivots add to the column's own diagonal entry.
    """
    size = tableau.state[0].size
    for i in range(size):
        rates[i] = 0.0 if _is_pivoted(tableau, i) else original[i]
    for i in range(size):
        if _is_pivoted(tableau, i):
            add_scaled(rates, _orientation(tableau, i) * original[i], tableau.matrix[i], size)
    change = 0.0
    for i in range(size):
        if _is_pivoted(tableau, i):
            change += _orientation(tableau, i) * original[i] * rates[i]
    return change


@nested
def discard(tableau: Tableau, slot: int) -> None:
    """Remove a leg that is pinned at zero, or a loose row. The last slot takes its place."""
    matrix, last = tableau.matrix, tableau.state[0].size - 1
    for i in range(last):
        matrix[slot, i] = matrix[i, slot] = matrix[last, i]
    matrix[slot, slot] = matrix[last, last]
    tableau.slots[slot] = tableau.slots[last]
    tableau.state[0].size = last


@vectorised
def _eliminate(target: Floats, factor: float, source: Floats, size: int) -> None:
    """Subtract a multiple of a row. What cancels to within rounding becomes zero, lest it be taken for a pivot."""
    for i in range(size):
        rest = target[i] - factor * source[i]
        target[i] = rest if abs(rest) > ROUNDING * abs(target[i]) else 0.0


@vectorised
def _note_term(tableau: Tableau, slot: int, term: float) -> None:
    tableau.slots[slot].bulk = max(tableau.slots[slot].bulk, abs(term))


@vectorised
def _orientation(tableau: Tableau, slot: int) -> float:
    return -1.0 if tableau.slots[slot].pinned else 1.0


@vectorised
def _is_pivoted(tableau: Tableau, slot: int) -> bool:
    """Legs begin pinned, and rows loose."""
    return bool(tableau.slots[slot].pinned == (tableau.slots[slot].name < 0))


@vectorised
def _flip(tableau: Tableau, slot: int) -> None:
    tableau.state[0].freedom += 1 if tableau.slots[slot].pinned else -1
    tableau.slots[slot].pinned = not tableau.slots[slot].pinned
    tableau.slots[slot].side = 0.0


@nested
def _clear_vertex(tableau: Tableau) -> None:
    """With no freedom left, no price can move a value: replace the rounding in those rates by zero."""
    state = tableau.state[0]
    if state.freedom == 0 and state.softness == 0:
        for i in range(state.size):
            if not tableau.slots[i].pinned:
                for j in range(state.size):
                    if not tableau.slots[j].pinned:
                        tableau.matrix[i, j] = 0.0
