"""Closed forms for the highest return. Each solves a looser problem, so it is optimal if it obeys the mandate."""

import math

import numpy as np

from worker.engine.arrays import Floats, Integers
from worker.engine.feasibility.rules import SLACK, breaches
from worker.engine.problem import Mandate


def richest_weights(mandate: Mandate, means: Floats, costs: Floats) -> Floats | None:
    """The optimal weight of each asset, or None where no closed form applies."""
    eligible = mandate.eligible
    floors, caps = mandate.floors[eligible], mandate.caps[eligible]
    if not len(caps) or (floors > caps).any() or (mandate.required & ~eligible).any():
        return None
    is_uniform = np.ptp(floors) == 0 and np.ptp(caps) == 0 and not costs.any()
    weights = _uniform(mandate, means, floors[0], caps[0]) if is_uniform else _uncounted(mandate, means, costs)
    if weights is None or abs(weights.sum() - 1) > SLACK or next(breaches(mandate, weights, SLACK), None):
        return None
    return weights


def _uniform(mandate: Mandate, means: Floats, floor: float, cap: float) -> Floats | None:
    """With the same bounds on all, each count holds the required assets and the best of the rest."""
    required = np.flatnonzero(mandate.required)
    optional = np.flatnonzero(mandate.eligible & ~mandate.required)
    to_fill = math.ceil((1 - SLACK) / max(cap, SLACK))
    fewest = max(mandate.min_count, len(required), to_fill)
    # Once the optional assets could hold the whole budget, one more only dilutes them.
    most = min(mandate.max_count, len(required) + len(optional), max(fewest, len(required) + to_fill))
    ranked = np.concatenate([required, optional[_best(means[optional], most - len(required))]])
    options = []
    for count in range(fewest, most + 1):
        if count * floor <= 1 + SLACK:
            assets = ranked[_best(means[ranked[:count]], count)]
            options.append((assets, floor + _pour(1 - count * floor, np.full(count, cap - floor))))
    if not options:
        return None
    assets, weights = max(options, key=lambda option: means[option[0]] @ option[1])
    return np.bincount(assets, weights, len(means)).astype(np.float64)


def _uncounted(mandate: Mandate, means: Floats, costs: Floats) -> Floats:
    """Pour the budget into the best assets, with floors only on the required ones."""
    base = mandate.floors * mandate.required
    assets = np.flatnonzero(mandate.eligible)
    rooms, gains = (mandate.caps - base)[assets], means[assets]
    if mandate.rebalance and costs.any():
        # Weight up to the current one saves the cost of a sale; weight beyond it pays for a purchase.
        kept = (mandate.rebalance.current - base)[assets].clip(0, rooms)
        rooms, gains = np.append(kept, rooms - kept), np.append(gains + costs[assets], gains - costs[assets])
        assets = np.tile(assets, 2)[rooms > 0]
        rooms, gains = rooms[rooms > 0], gains[rooms > 0]
    order = _best(gains, math.ceil(1 / max(rooms.min(initial=1), SLACK)))
    return base + np.bincount(assets[order], _pour(1 - base.sum(), rooms[order]), len(means))


def _pour(amount: float, rooms: Floats) -> Floats:
    """Fill the rooms in turn. What rounding leaves over opens no new one."""
    left = amount - (rooms.cumsum() - rooms)
    return np.where(left > SLACK / 10, np.minimum(left, rooms), 0.0)


def _best(values: Floats, count: int) -> Integers:
    """The positions of the `count` largest values, from the largest, with ties in their own order."""
    if count <= 0:
        return np.empty(0, dtype=np.int64)
    threshold = np.partition(values, -count)[-count] if count < len(values) else -np.inf
    leaders = np.flatnonzero(values >= threshold)
    return leaders[np.argsort(-values[leaders], kind="stable")[:count]]
