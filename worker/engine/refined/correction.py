"""Keep the rounding of many pivots from reaching a result, by checking against the unpivoted matrix."""

import numpy as np

from worker.engine.arrays import Floats
from worker.engine.jit import nested
from worker.engine.refined.model import RETURN, Model
from worker.engine.refined.qp import minimise
from worker.engine.refined.tableau import Tableau, add_scaled, shift_outputs, transform

# In all, and under the tolerance that results promise.
_TRUSTED = 7e-10
_ATTEMPTS = 4
_CORRECTABLE = 1e-8
_LARGEST_SCALE = 1e4
_STRAINED = 1e8


@nested
def make_trustworthy(tableau: Tableau, model: Model, original: Floats, always_correct: bool) -> bool:
    """Bring the solution within its limits at the present return, and say whether that worked."""
    if not always_correct and _error(tableau, original) <= _TRUSTED / 10:
        return True
    for attempt in range(_ATTEMPTS):
        if attempt > 0:
            held = tableau.slots[RETURN]
            if held.pinned:
                held.lower = held.upper = held.value
            outcome = minimise(tableau, np.inf)
            held.lower, held.upper = -np.inf, np.inf
            if outcome == np.inf:
                return False
        if _refine(tableau, model, original) <= _CORRECTABLE and _error(tableau, original) <= _TRUSTED:
            return True
    return False


@nested
def _refine(tableau: Tableau, model: Model, original: Floats) -> float:
    """One step of iterative refinement of the outputs. Returns their worst error before it, relative to the prices."""
    size, errors, changes = tableau.state[0].size, tableau.work[0], tableau.work[1]
    for index in range(size):
        slot = tableau.slots[index]
        errors[index] = model.linear[slot.name >> 1] - slot.price if slot.name >= 0 else -slot.value
    for index in range(size):
        slot = tableau.slots[index]
        amount = slot.value if slot.name >= 0 else -slot.price
        if amount != 0:
            add_scaled(errors, amount, original[index], size)
    transform(tableau, errors, changes)
    shift_outputs(tableau, 1.0, changes)
    worst, scale = 0.0, 1.0
    for index in range(size):
        worst = max(worst, abs(errors[index]))
        scale = max(scale, min(abs(tableau.slots[index].price), _LARGEST_SCALE))
    return worst / scale


@nested
def is_strained(tableau: Tableau) -> bool:
    """Whether a pivot was so small that the tableau may be wrong in saying that nothing can move."""
    bulk = 0.0
    for index in range(tableau.state[0].size):
        bulk = max(bulk, tableau.slots[index].bulk)
    return bulk > _STRAINED


@nested
def _error(tableau: Tableau, original: Floats) -> float:
    """How far the legs are outside their limits in all, plus the worst row's excess and error."""
    size, legs, worst_row = tableau.state[0].size, 0.0, 0.0
    for index in range(size):
        slot = tableau.slots[index]
        excess = abs(slot.value - min(max(slot.value, slot.lower), slot.upper))
        if slot.name >= 0:
            legs += excess
            continue
        total = 0.0
        for other in range(size):
            total += original[index, other] * tableau.slots[other].value
        worst_row = max(worst_row, excess + abs(total - slot.value))
    return legs + worst_row
