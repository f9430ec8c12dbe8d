"""Rank every swap, addition and removal from a solved selection, without solving any of them.

Hold the solution's prices fixed, and let the assets that stay ignore their limits. What remains has a
closed form: an optimistic estimate of the move's change in risk, exact unless it changes the active set.
"""

from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Floats, Integers
from worker.engine.jit import kernel, nested, vectorised
from worker.engine.refined.holding import NOBODY, Holding, groups_allow
from worker.engine.refined.loading import read_weights
from worker.engine.refined.model import BUDGET, FIRST_GROUP, RETURN, TURNOVER, Model
from worker.engine.refined.ranking import ENTRY, replace_worst, reset, sort_best_first
from worker.engine.refined.slack import Slack, best_yield, misfit, slack_of, without
from worker.engine.refined.tableau import Records, Tableau, add_scaled

# Rows of `Scan.outsiders`, which describes the candidates side by side so that loops over them vectorise.
_SLOPE, _FRICTION, _CURRENT, _FLOOR, _CAP, _MEAN, _YIELD, _CURVATURE, _SCORE = range(9)


class Leeway(NamedTuple):
    """What a step may do."""

    step: int
    may_add: bool
    may_drop: bool
    may_swap: bool
    stiffness: float
    """The penalty that holds the budget, and the return if it binds, in the estimate."""


class Scan(NamedTuple):
    """Work space."""

    moves: Records
    shortlist: Records
    candidates: Integers
    weights: Floats
    slopes: Floats
    """For each asset, the slope of the Lagrangian in its weight, trading aside."""
    frictions: Floats
    """For each asset, the price of a unit traded."""
    scores: Floats
    outsiders: Floats
    inverse: Floats
    links: Floats
    hedges: Floats
    """Shape (held, candidates): how much of each holding gives way to a unit of each candidate."""


@kernel
def new_scan(model: Model, capacity: int, candidates: int, moves: int) -> Scan:
    size = len(model.means)
    return Scan(
        np.empty(moves, ENTRY),
        np.empty(candidates, ENTRY),
        np.empty(candidates, np.int64),
        np.empty(capacity),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty((_SCORE + 1, candidates)),
        np.empty((capacity + 1, capacity)),
        np.empty((capacity, candidates)),
        np.empty((capacity, candidates)),
    )


@nested
def rank_moves(scan: Scan, tableau: Tableau, model: Model, holding: Holding, leeway: Leeway) -> None:
    """Fill `scan.moves` with the best moves that are allowed, best first."""
    held, stiffness = holding.assets[: holding.size[0]], leeway.stiffness
    read_weights(tableau, holding.positions, scan.weights[: len(held)])
    _price_assets(scan, tableau, model, held)
    count = _choose_candidates(scan, model, holding, leeway.step)
    slack = slack_of(model, held, tableau.slots[RETURN].lower, stiffness)
    _describe_candidates(scan, model, count, slack)
    return_stiffness = stiffness if tableau.slots[RETURN].pinned else 0.0
    _invert_held(scan, model, held, stiffness, return_stiffness)
    _hedge_candidates(scan, model, held, count, stiffness, return_stiffness)
    reset(scan.moves)
    if leeway.may_add:
        _score_entries(scan, count, scan.hedges[0], 0.0, 0.0, 0.0, slack)
        _keep_best(scan, model, holding, count, NOBODY)
    for position, asset in enumerate(held):
        if model.required[asset] or holding.frozen_until[asset] > leeway.step:
            continue
        weight, firmness, rest = (
            scan.weights[position],
            1 / scan.inverse[position, position],
            without(slack, model, asset),
        )
        traded = abs(weight - model.current[asset]) - model.current[asset]
        removal = weight * (weight * firmness / 2 - scan.slopes[asset]) - scan.frictions[asset] * traded
        drop = removal + misfit(rest, 0.0, 0.0, 0.0)
        if leeway.may_drop and drop < scan.moves[0].score:
            replace_worst(scan.moves, drop, asset, NOBODY)
        if leeway.may_swap:
            _score_entries(scan, count, scan.hedges[position], weight, firmness, removal, rest)
            _keep_best(scan, model, holding, count, asset)
    sort_best_first(scan.moves)


@nested
def _price_assets(scan: Scan, tableau: Tableau, model: Model, held: Integers) -> None:
    size, slopes = len(model.means), scan.slopes
    budget_price, return_price, turnover_price = tableau.slots[BUDGET].price, tableau.slots[RETURN].price, 0.0
    for asset in range(size):
        slopes[asset] = model.linear[asset] - budget_price - return_price * model.means[asset]
    for position, asset in enumerate(held):
        add_scaled(slopes, model.risk_scale * scan.weights[position], model.covariance[asset], size)
    for index in range(TURNOVER, tableau.state[0].size):
        slot = tableau.slots[index]
        if ~slot.name == TURNOVER:
            turnover_price = slot.price
        elif slot.name < 0 and slot.pinned:
            add_scaled(slopes, -slot.price, model.members[~slot.name - FIRST_GROUP], size)
    for asset in range(size):
        scan.frictions[asset] = return_price * model.costs[asset] - turnover_price


@vectorised
def _best_entry(slope: float, curvature: float, friction: float, current: float, floor: float, cap: float) -> float:
    """The least change from buying a weight between floor and cap; infinity if that weight is none."""
    give = 1 / curvature
    weight = min(max(-(slope + friction) * give, current), -(slope - friction) * give)
    weight = min(max(weight, floor), cap)
    change = weight * (slope + curvature * weight / 2) + friction * (abs(weight - current) - current)
    return change if weight > 0 else np.inf


@nested
def _choose_candidates(scan: Scan, model: Model, holding: Holding, step: int) -> int:
    """List the outside assets that look best on their own."""
    size, count = len(model.means), 0
    if size - holding.size[0] <= len(scan.candidates):
        for asset in range(size):
            if holding.positions[asset] == NOBODY and holding.frozen_until[asset] <= step and model.caps[asset] > 0:
                scan.candidates[count] = asset
                count += 1
        return count
    _score_alone(scan, model)
    reset(scan.shortlist)
    worst = np.inf
    for asset in range(size):
        if scan.scores[asset] < worst and holding.positions[asset] == NOBODY and holding.frozen_until[asset] <= step:
            replace_worst(scan.shortlist, scan.scores[asset], NOBODY, asset)
            worst = scan.shortlist[0].score
    for entry in scan.shortlist:
        if entry.score < np.inf:
            scan.candidates[count] = entry.entering
            count += 1
    return count


@vectorised
def _score_alone(scan: Scan, model: Model) -> None:
    for asset in range(len(model.means)):
        # Part of an asset's variance is hedged by the others. The least weight ranks those that would not enter.
        curvature, least = model.variances[asset] / 2 + 1e-12, max(model.floors[asset], 1e-4)
        scan.scores[asset] = _best_entry(
            scan.slopes[asset], curvature, scan.frictions[asset], model.current[asset], least, model.caps[asset]
        )


@nested
def _invert_held(scan: Scan, model: Model, held: Integers, stiffness: float, return_stiffness: float) -> None:
    """Invert the held assets' covariance with the rows' penalties added, by symmetric sweeps."""
    count, inverse, column = len(held), scan.inverse, scan.inverse[-1]
    for i, asset in enumerate(held):
        pull = return_stiffness * model.means[asset]
        for j, other in enumerate(held):
            inverse[i, j] = -(model.risk_scale * model.covariance[asset, other] + stiffness + pull * model.means[other])
        if model.floors[asset] == model.caps[asset]:
            inverse[i, i] -= stiffness
    for k in range(count):
        # The floor on the pivot stands in for a ridge where the covariance is singular.
        reciprocal = 1 / min(inverse[k, k], -1e-10 * stiffness)
        for i in range(count):
            column[i] = inverse[k, i]
        for i in range(count):
            add_scaled(inverse[i], -column[i] * reciprocal, column, count)
        for i in range(count):
            inverse[k, i] = inverse[i, k] = column[i] * reciprocal
        inverse[k, k] = -reciprocal


@nested
def _describe_candidates(scan: Scan, model: Model, count: int, slack: Slack) -> None:
    outsiders = scan.outsiders
    for index in range(count):
        asset = scan.candidates[index]
        outsiders[_SLOPE, index], outsiders[_FRICTION, index] = scan.slopes[asset], scan.frictions[asset]
        outsiders[_FLOOR, index], outsiders[_CAP, index] = model.floors[asset], model.caps[asset]
        outsiders[_CURRENT, index], outsiders[_MEAN, index] = model.current[asset], model.means[asset]
        outsiders[_CURVATURE, index] = model.variances[asset]
        outsiders[_YIELD, index] = best_yield(model, asset, slack.marginal_mean)


@nested
def _hedge_candidates(
    scan: Scan, model: Model, held: Integers, count: int, stiffness: float, return_stiffness: float
) -> None:
    means, curvatures = scan.outsiders[_MEAN], scan.outsiders[_CURVATURE]
    for index in range(count):
        curvatures[index] += stiffness + return_stiffness * means[index] ** 2
    for position, asset in enumerate(held):
        covariances, links, pull = model.covariance[asset], scan.links[position], return_stiffness * model.means[asset]
        for index in range(count):
            covariance = covariances[np.uint64(scan.candidates[index])]
            links[index] = model.risk_scale * covariance + stiffness + pull * means[index]
    for position in range(len(held)):
        hedges, links = scan.hedges[position], scan.links[position]
        _combine_rows(hedges, scan.inverse[position], scan.links, len(held), count)
        for index in range(count):
            curvatures[index] -= hedges[index] * links[index]


@vectorised
def _combine_rows(total: Floats, factors: Floats, rows: Floats, depth: int, width: int) -> None:
    """Set `total` to a weighted sum of rows, four at a time so that it is read and written less often."""
    for index in range(width):
        total[index] = 0.0
    for k in range(0, depth - 3, 4):
        a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        first, second, third, fourth = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        for index in range(width):
            total[index] += a * first[index] + b * second[index] + c * third[index] + d * fourth[index]
    for k in range(depth - depth % 4, depth):
        add_scaled(total, factors[k], rows[k], width)


@vectorised
def _score_entries(
    scan: Scan, count: int, hedges: Floats, weight: float, firmness: float, removal: float, slack: Slack
) -> None:
    """Score each candidate's entry while a holding of this weight and firmness leaves."""
    outsiders = scan.outsiders
    floors, caps, yields, scores = outsiders[_FLOOR], outsiders[_CAP], outsiders[_YIELD], outsiders[_SCORE]
    slopes, curvatures = outsiders[_SLOPE], outsiders[_CURVATURE]
    frictions, currents = outsiders[_FRICTION], outsiders[_CURRENT]
    for index in range(count):
        relief = hedges[index] * firmness
        slope, curvature = slopes[index] - weight * relief, max(curvatures[index], 1e-12) + hedges[index] * relief
        entry = _best_entry(slope, curvature, frictions[index], currents[index], floors[index], caps[index])
        scores[index] = removal + entry + misfit(slack, floors[index], caps[index], yields[index])


@vectorised
def _keep_best(scan: Scan, model: Model, holding: Holding, count: int, leaving: int) -> None:
    scores, worst = scan.outsiders[_SCORE], scan.moves[0].score
    for index in range(count):
        if scores[index] < worst and groups_allow(holding, model, leaving, scan.candidates[index]):
            replace_worst(scan.moves, scores[index], leaving, scan.candidates[index])
            worst = scan.moves[0].score
