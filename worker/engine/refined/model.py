"""The problem as the kernels see it: scaled to unit size, with its linear rules as rows.

Within the kernels, "risk" is their objective: half the scaled risk.

Trading makes cost and turnover bend at an asset's current weight, so
each asset has two *legs*, the weight up to the current one and the weight beyond it. Every rule is
linear in the legs. Leg `2a` is asset a's lower leg and `2a + 1` its upper one.
"""

from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Flags, Floats, Integers
from worker.engine.jit import vectorised
from worker.engine.problem import Problem

BUDGET, RETURN, TURNOVER, FIRST_GROUP = range(4)
# Tried in turn where a trace fails. The first moves no figure by more than rounding.
RIDGES = (1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1e-1, 1.0, 10.0)


class Model(NamedTuple):
    covariance: Floats
    """Unscaled, to spare a copy: multiply by `risk_scale`."""
    risk_scale: float
    variances: Floats
    linear: Floats
    constant: float
    means: Floats
    costs: Floats
    current: Floats
    floors: Floats
    caps: Floats
    """Zero for an asset that may not be held."""
    required: Flags
    min_count: int
    max_count: int
    row_limits: Floats
    """Shape (rows, 2). Group g has row `FIRST_GROUP + g`."""
    standing_rows: Integers
    """The rows that bind even when none of their assets is held."""
    members: Flags
    """Shape (groups, assets)."""
    group_counts: Integers
    asset_groups: Integers
    """Shape (assets, most groups of one asset), padded with -1."""


class Units(NamedTuple):
    """The way back from the model's figures to the problem's."""

    return_origin: float
    return_unit: float
    risk_unit: float


def build_model(problem: Problem) -> tuple[Model, Units]:
    mandate, rebalance = problem.mandate, problem.mandate.rebalance
    nothing = np.zeros(problem.size)
    current, costs = (rebalance.current, rebalance.costs) if rebalance else (nothing, nothing)
    variances, means = problem.covariance.diagonal(), problem.means[mandate.eligible]
    risk_scale = 1 / float(np.median(variances[variances > 0])) if variances.max() > 0 else 1.0
    centre = float(means.max() / 2 + means.min() / 2)
    # Means that differ only by rounding count as tied, instead of being stretched into a frontier.
    span = float(max(np.ptp(means), costs.max(), 1e-3 * abs(centre))) or 1.0
    benchmark = nothing if problem.benchmark is None else problem.benchmark
    exposures = nothing if problem.benchmark is None else risk_scale * (problem.covariance @ benchmark)
    row_limits = _row_limits(problem)
    members = np.zeros((len(mandate.groups), problem.size), dtype=np.bool_)
    for index, group in enumerate(mandate.groups):
        members[index, group.members] = True
    # Left in, the assets of a group capped at zero would only make pivots degenerate.
    eligible = mandate.eligible & ~members[row_limits[FIRST_GROUP:, 1] <= 0].any(axis=0)
    standing = row_limits[:, 0] > 0
    standing[RETURN], standing[TURNOVER] = True, np.isfinite(row_limits[TURNOVER, 1])
    counts = [problem.size if group.max_count is None else group.max_count for group in mandate.groups]
    model = Model(
        covariance=problem.covariance,
        risk_scale=risk_scale,
        variances=variances * risk_scale,
        linear=-exposures,
        constant=float(exposures @ benchmark / 2),
        means=(problem.means - centre) / span,
        costs=costs / span,
        current=np.array(current, dtype=np.float64),
        floors=np.where(eligible, mandate.floors, 0.0),
        caps=np.where(eligible, mandate.caps, 0.0),
        required=np.array(mandate.required),
        min_count=int(mandate.min_count),
        max_count=_most_holdings(problem),
        row_limits=row_limits,
        standing_rows=np.flatnonzero(standing),
        members=members,
        group_counts=np.array(counts, dtype=np.int64),
        asset_groups=_groups_by_asset(members),
    )
    return model, Units(centre - float(costs @ current), span, 2 / risk_scale)


def _row_limits(problem: Problem) -> Floats:
    rebalance = problem.mandate.rebalance
    traded = np.inf
    if rebalance and rebalance.max_turnover is not None:
        # The row counts from the sale of everything, so that assets not held add nothing to it.
        traded = 2 * rebalance.max_turnover - rebalance.current.sum()
    groups = [
        (group.min_weight if group.min_weight > 0 else -np.inf, group.max_weight if group.max_weight < 1 else np.inf)
        for group in problem.mandate.groups
    ]
    return np.array([(1.0, 1.0), (-np.inf, np.inf), (-np.inf, traded), *groups])


def _most_holdings(problem: Problem) -> int:
    floors = np.sort(problem.mandate.floors[problem.mandate.eligible])
    return int(min(problem.mandate.max_count, (floors.cumsum() <= 1 + 1e-9).sum()))


def _groups_by_asset(members: Flags) -> Integers:
    groups = np.argsort(~members.T, axis=1, kind="stable")[:, : members.sum(axis=0).max()]
    return np.ascontiguousarray(np.where(np.take_along_axis(members.T, groups, axis=1), groups, -1))


def with_ridge(model: Model, ridge: float) -> Model:
    """The model with this many median variances added to each asset's."""
    covariance = model.covariance.copy()
    covariance[np.diag_indices_from(covariance)] += ridge / model.risk_scale
    covariance.flags.writeable = False
    return model._replace(covariance=covariance, variances=model.variances + ridge)


def risk_level(model: Model, risk: float) -> float:
    """A scale for penalties and gains: the risk itself, unless cash or exact tracking brings it near zero."""
    return float(max(risk, 0.01 / model.max_count))


@vectorised
def coefficient(model: Model, row: int, leg: int) -> float:
    asset, trade = leg >> 1, 1.0 if leg & 1 else -1.0
    if row == BUDGET:
        return 1.0
    if row == RETURN:
        return float(model.means[asset] - trade * model.costs[asset])
    if row == TURNOVER:
        return trade
    return 1.0 if model.members[row - FIRST_GROUP, asset] else 0.0
