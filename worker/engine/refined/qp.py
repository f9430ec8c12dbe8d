"""A dual active-set method on a tableau. It needs no feasible start, and takes singular covariances.

Prices keep their right signs throughout, while one broken limit after another is driven home. The
objective only rises on the way, so a hopeless selection is dropped as soon as it passes a cutoff.
"""

import numpy as np

from worker.engine.jit import nested, vectorised
from worker.engine.refined.tableau import ROUNDING, Tableau, advance, exchange, pivot

# Rounded bounds, such as three floors of 0.33333333334, must still fit the budget.
FEASIBLE = 2e-10
_NEGLIGIBLE_RATE = 1e-11
_NEGLIGIBLE_CURVATURE = 1e-14
# Between a pinned and a loose slot a rate is a ratio of two weights, whatever the scale of risk.
_NEGLIGIBLE_RATIO = 2e-9
# A slot whose own curvature is under this share of its rate is pivoted together with the driver.
_STEADY_PIVOT = 1e-3


@nested
def minimise(tableau: Tableau, cutoff: float) -> float:
    """Solve in place. Returns the objective, or infinity if no solution is found under the cutoff."""
    state = tableau.state[0]
    for index in range(state.size - 1, -1, -1):
        if tableau.slots[index].pinned and tableau.slots[index].side == 0 and not _settle(tableau, index):
            return np.inf
    for _ in range(20 * state.size):
        if not state.objective < cutoff:
            break
        index = _most_broken(tableau)
        if index < 0:
            return float(state.objective)
        slot = tableau.slots[index]
        if not _drive(tableau, index, slot.value < slot.lower):
            break
    return np.inf


@nested
def first_block(tableau: Tableau, driver: int, direction: float, watch_values: bool) -> tuple[int, float]:
    """The first slot, and the step, at which a price loses its sign or, if watched, a value meets a limit."""
    blocker, shortest, steepest = -1, np.inf, 0.0
    for index in range(tableau.state[0].size):
        slot, rate = tableau.slots[index], direction * tableau.matrix[driver, index]
        if index == driver or abs(rate) <= _NEGLIGIBLE_RATE:
            continue
        if slot.side * rate < 0:
            room = slot.side * slot.price
        elif watch_values and not slot.pinned:
            room = slot.upper - slot.value if rate > 0 else slot.value - slot.lower
        else:
            continue
        step = max(room, 0.0) / abs(rate)
        # Among ties the steepest is the safest pivot.
        is_nearer = step < shortest or (step == shortest and step < np.inf and abs(rate) > steepest)
        if is_nearer and _is_real_block(tableau, driver, index):
            blocker, shortest, steepest = index, step, abs(rate)
    return blocker, shortest


@nested
def pass_block(tableau: Tableau, driver: int, blocker: int, direction: float) -> None:
    """Loosen the blocker, or pin it at the limit it has met, so that the driver can go on."""
    slot, rate = tableau.slots[blocker], direction * tableau.matrix[driver, blocker]
    if slot.pinned != tableau.slots[driver].pinned and _curvature(tableau, blocker) < _STEADY_PIVOT * abs(rate):
        exchange(tableau, driver, blocker)
    else:
        pivot(tableau, blocker)
    if slot.pinned:
        _rest(tableau, blocker, rate < 0)
    else:
        slot.price = 0.0


@vectorised
def _is_real_block(tableau: Tableau, driver: int, index: int) -> bool:
    """Rounding aside, a slot of the driver's own kind moves with it only if it has curvature."""
    one, other, rate = tableau.slots[driver], tableau.slots[index], tableau.matrix[driver, index]
    if rate**2 <= ROUNDING**2 * one.bulk * other.bulk:
        return False
    return bool(_curvature(tableau, index) > 0 if one.pinned == other.pinned else abs(rate) > _NEGLIGIBLE_RATIO)


@vectorised
def _curvature(tableau: Tableau, index: int) -> float:
    """How fast a slot's output answers its own input; zero if that may be only rounding."""
    slot, entry = tableau.slots[index], tableau.matrix[index, index]
    curvature = entry if slot.pinned else -entry
    return float(curvature) if curvature > _NEGLIGIBLE_CURVATURE + 10 * ROUNDING * slot.bulk else 0.0


@vectorised
def _rest(tableau: Tableau, index: int, at_lower: bool) -> None:
    slot = tableau.slots[index]
    slot.value = slot.lower if at_lower else slot.upper
    slot.side = 0.0 if slot.lower == slot.upper else 1.0 if at_lower else -1.0


@vectorised
def _most_broken(tableau: Tableau) -> int:
    worst, most = -1, FEASIBLE
    for index in range(tableau.state[0].size):
        slot = tableau.slots[index]
        excess = max(slot.lower - slot.value, slot.value - slot.upper)
        if excess > most:
            worst, most = index, excess
    return worst


@vectorised
def _settle(tableau: Tableau, index: int) -> bool:
    """Move a newly pinned slot the way its price points."""
    slot = tableau.slots[index]
    to_lower = slot.price >= 0
    if slot.value == (slot.lower if to_lower else slot.upper):
        _rest(tableau, index, to_lower)
        return True
    return _drive(tableau, index, to_lower)


@nested
def _drive(tableau: Tableau, index: int, to_lower: bool) -> bool:
    """Bring a slot to one of its limits, or leave it loose where its price runs out. False if it cannot move."""
    slot = tableau.slots[index]
    goal = slot.lower if to_lower else slot.upper
    rising = goal > slot.value
    may_stop = slot.pinned and slot.lower < slot.upper and rising != to_lower
    for _ in range(4 * tableau.state[0].size):
        direction = 1.0 if rising == slot.pinned else -1.0
        curvature, reach = _curvature(tableau, index), abs(goal - slot.value)
        if not slot.pinned:
            reach = reach / curvature if curvature > 0 else np.inf
        stops = may_stop and abs(slot.price) < reach * curvature
        if stops:
            reach = abs(slot.price) / curvature
        blocker, step = first_block(tableau, index, direction, False)
        if step < reach:
            advance(tableau, index, direction * step)
            pass_block(tableau, index, blocker, direction)
            continue
        if reach == np.inf:
            return False
        advance(tableau, index, direction * reach)
        if stops or not slot.pinned:
            pivot(tableau, index)
        if stops:
            slot.price = 0.0
        else:
            _rest(tableau, index, to_lower)
        return True
    return False
