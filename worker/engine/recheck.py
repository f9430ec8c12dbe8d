"""The last check before a frontier leaves the engine. It shares no code with the solvers."""

import numpy as np

from worker.engine.arrays import Flags, Floats
from worker.engine.errors import WrongResultError
from worker.engine.frontier import Frontier
from worker.engine.problem import WEIGHT_TOLERANCE


def recheck(frontier: Frontier) -> None:
    """Raise unless every portfolio on every segment obeys the mandate.

    The limits on weights are convex, so a segment obeys them if both its ends do. Between the ends it
    holds whatever either end holds.
    """
    mandate, assets, weights = frontier.mandate, frontier.assets, frontier.weights

    def totals(entries: Floats | Flags) -> Floats:
        return np.add.reduceat(entries.astype(np.float64), frontier.offsets[:-1], axis=0)

    _require(len(frontier) > 0 and np.diff(frontier.offsets).min() > 0, "a portfolio is empty")
    _require(np.isfinite(frontier.curve.risks).all() and np.isfinite(frontier.curve.returns).all(), "not finite")
    _require(np.isin(np.flatnonzero(np.diff(assets) <= 0) + 1, frontier.offsets).all(), "assets are out of order")
    held = weights.max(axis=1) > 0
    _require((weights >= 0).all(), "a weight is negative")
    _require((np.abs(totals(weights) - 1) <= WEIGHT_TOLERANCE).all(), "weights do not sum to 1")
    _require((weights >= mandate.floors[assets, None] - WEIGHT_TOLERANCE)[held].all(), "a weight is under its floor")
    _require((weights <= mandate.caps[assets, None] + WEIGHT_TOLERANCE).all(), "a weight is over its cap")
    _require((totals(weights > 0) >= mandate.min_count).all(), "too few holdings")
    _require((totals(held) <= mandate.max_count).all(), "too many holdings")
    _require(not mandate.excluded[assets[held]].any(), "an excluded asset is held")
    required_held = totals((weights > 0) & mandate.required[assets, None])
    _require((required_held == mandate.required.sum()).all(), "a required asset is missing")
    for group in mandate.groups:
        inside = np.isin(assets, group.members)
        group_weights = totals(weights * inside[:, None])
        _require((group_weights >= group.min_weight - WEIGHT_TOLERANCE).all(), "a group is under its floor")
        _require((group_weights <= group.max_weight + WEIGHT_TOLERANCE).all(), "a group is over its cap")
        _require(group.max_count is None or (totals(held & inside) <= group.max_count).all(), "a group holds too many")
    if mandate.rebalance and mandate.rebalance.max_turnover is not None:
        current = mandate.rebalance.current[assets, None]
        turnover = (totals(np.abs(weights - current) - current) + mandate.rebalance.current.sum()) / 2
        _require((turnover <= mandate.rebalance.max_turnover + WEIGHT_TOLERANCE).all(), "too much turnover")
    rounding = 1e-9 * np.abs(frontier.asset_returns).max() + 1e-9 * np.abs(frontier.curve.returns).max()
    _require((np.diff(frontier.curve.returns.ravel()) >= -rounding).all(), "segments are out of order")
    risks = frontier.curve.risks[:, ::2].ravel()
    rounding = 1e-9 * frontier.asset_variances.mean() + 1e-8 * np.abs(risks[1:])
    _require((np.diff(risks) >= -rounding).all(), "a segment is dominated")


def _require(condition: bool | np.bool_, fault: str) -> None:
    if not condition:
        raise WrongResultError(f"the result failed its final check: {fault}")
