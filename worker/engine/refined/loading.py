"""Put a selection of assets into a tableau, change it, and read it back."""

import numpy as np

from worker.engine.arrays import Floats, Integers
from worker.engine.jit import kernel, nested, vectorised
from worker.engine.refined.model import FIRST_GROUP, RETURN, Model, coefficient
from worker.engine.refined.tableau import Tableau, advance, discard, new_tableau, transform


@kernel
def tableau_for(model: Model, count: int) -> Tableau:
    """An empty tableau with room for any `count` assets."""
    legs = count + min(count, int(np.count_nonzero(model.current)))
    rows = min(len(model.row_limits), len(model.standing_rows) + count * model.asset_groups.shape[1])
    return new_tableau(legs + rows)


@nested
def load(tableau: Tableau, model: Model, selection: Integers, target: float, softness: float) -> None:
    """Start afresh, with every asset at its floor and a return of at least `target` asked for.

    With a positive `softness` a row may be broken, at a penalty of its excess squared over twice the softness.
    """
    state = tableau.state[0]
    state.size, state.freedom, state.objective, state.softness = 0, 0, model.constant, softness
    for row in model.standing_rows:
        _append(tableau, model, ~row, model.row_limits[row, 0], model.row_limits[row, 1])
    tableau.slots[RETURN].lower = target
    for asset in selection:
        add_asset(tableau, model, asset)
    for slot in range(state.size):
        if tableau.slots[slot].pinned:
            advance(tableau, slot, tableau.slots[slot].lower)


@nested
def add_asset(tableau: Tableau, model: Model, asset: int) -> None:
    """Add an asset's legs, pinned at zero, and the rows of its groups."""
    for group in model.asset_groups[asset]:
        row = FIRST_GROUP + group
        if group >= 0 and model.row_limits[row, 1] < np.inf and not _has(tableau, ~row):
            _append(tableau, model, ~row, model.row_limits[row, 0], model.row_limits[row, 1])
    floor, cap, current = model.floors[asset], model.caps[asset], model.current[asset]
    if current > 0:
        _append(tableau, model, 2 * asset, min(floor, current), min(cap, current))
    if cap > current:
        _append(tableau, model, 2 * asset + 1, max(floor - current, 0.0), cap - current)


@nested
def close_asset(tableau: Tableau, asset: int) -> None:
    """Limit an asset to zero, for the next solve to bring it there."""
    for index in range(tableau.state[0].size):
        slot = tableau.slots[index]
        if slot.name >> 1 == asset:
            slot.lower = slot.upper = slot.side = 0.0


@nested
def discard_closed(tableau: Tableau) -> bool:
    """Remove the legs of closed assets. False if one is loose, and the tableau must be loaded again."""
    for index in range(tableau.state[0].size - 1, -1, -1):
        slot = tableau.slots[index]
        if slot.name >= 0 and slot.upper == 0:
            if not slot.pinned:
                return False
            discard(tableau, index)
    return True


@nested
def read_weights(tableau: Tableau, positions: Integers, weights: Floats) -> None:
    """Sum the legs into `weights`, at each asset's entry of `positions`."""
    for index in range(len(weights)):
        weights[index] = 0.0
    for index in range(tableau.state[0].size):
        slot = tableau.slots[index]
        if slot.name >= 0:
            weights[positions[slot.name >> 1]] += slot.value


@vectorised
def _has(tableau: Tableau, name: int) -> bool:
    for index in range(tableau.state[0].size):  # noqa: SIM110 (numba has no generator expressions)
        if tableau.slots[index].name == name:
            return True
    return False


@vectorised
def _entry(model: Model, first: int, second: int) -> float:
    """The unpivoted matrix: covariances between legs, and coefficients between a leg and a row."""
    if first >= 0 and second >= 0:
        return float(model.risk_scale * model.covariance[first >> 1, second >> 1])
    if first < 0 and second < 0:
        return 0.0
    return coefficient(model, ~min(first, second), max(first, second))


@nested
def _append(tableau: Tableau, model: Model, name: int, lower: float, upper: float) -> None:
    size, original, rates = tableau.state[0].size, tableau.work[0], tableau.work[1]
    is_leg = name >= 0
    output = model.linear[name >> 1] if is_leg else 0.0
    for index in range(size):
        other = tableau.slots[index]
        original[index] = _entry(model, other.name, name)
        output += original[index] * (other.value if other.name >= 0 else -other.price)
    diagonal = _entry(model, name, name) if is_leg else -tableau.state[0].softness
    change = transform(tableau, original, rates)
    tableau.matrix[size, size], tableau.slots[size].bulk = diagonal + change, abs(diagonal) + abs(change)
    for index in range(size):
        tableau.matrix[size, index] = tableau.matrix[index, size] = rates[index]
    slot = tableau.slots[size]
    slot.name, slot.lower, slot.upper, slot.side, slot.pinned = name, lower, upper, 0.0, is_leg
    slot.value, slot.price = (0.0, output) if is_leg else (output, 0.0)
    tableau.state[0].size = size + 1
