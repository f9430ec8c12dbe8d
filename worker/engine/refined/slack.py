"""How much room a selection's floors and caps leave, to tell at a glance that a move cannot fit.

Prices know nothing of a limit that does not bind yet. With tight bounds most moves that look best by
price alone would miss the budget or the target.
"""

from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Integers
from worker.engine.jit import nested, vectorised
from worker.engine.refined.model import Model


class Slack(NamedTuple):
    under_floors: float
    """The budget less the floors."""
    over_caps: float
    """The caps less the budget."""
    over_target: float
    """An upper bound on the return, less the target."""
    marginal_mean: float
    """The mean of the asset that takes the last of the budget when return is greatest."""
    stiffness: float


@nested
def slack_of(model: Model, held: Integers, target: float, stiffness: float) -> Slack:
    """A limit that is already broken gets infinite room, since its price then speaks for it."""
    under_floors, over_caps = budget_room(model, held)
    marginal_mean, unspent = np.inf, under_floors
    for _ in range(len(held)):
        next_mean = -np.inf
        for asset in held:
            if next_mean < model.means[asset] < marginal_mean:
                next_mean = model.means[asset]
        if next_mean == -np.inf:
            break
        marginal_mean = next_mean
        for asset in held:
            if model.means[asset] == marginal_mean:
                unspent -= model.caps[asset] - model.floors[asset]
        if unspent <= 0:
            break
    over_target = marginal_mean - target
    for asset in held:
        over_target += best_yield(model, asset, marginal_mean)
    return Slack(_if_kept(under_floors), _if_kept(over_caps), _if_kept(over_target), marginal_mean, stiffness)


@vectorised
def budget_room(model: Model, held: Integers) -> tuple[float, float]:
    """The budget less the floors, and the caps less the budget."""
    floors = caps = 0.0
    for asset in held:
        floors, caps = floors + model.floors[asset], caps + model.caps[asset]
    return 1 - floors, caps - 1


@vectorised
def best_yield(model: Model, asset: int, marginal_mean: float) -> float:
    """The most that an asset can add to the return, after costs, when its weight is paid for at the marginal mean."""
    premium, cost, current = model.means[asset] - marginal_mean, model.costs[asset], model.current[asset]
    weight = np.inf if premium > cost else 0.0 if premium < -cost else current
    weight = min(max(weight, model.floors[asset]), model.caps[asset])
    return float(premium * weight - cost * (abs(weight - current) - current))


@vectorised
def without(slack: Slack, model: Model, asset: int) -> Slack:
    return Slack(
        slack.under_floors + model.floors[asset],
        slack.over_caps - model.caps[asset],
        slack.over_target - best_yield(model, asset, slack.marginal_mean),
        slack.marginal_mean,
        slack.stiffness,
    )


@vectorised
def misfit(slack: Slack, floor: float, cap: float, asset_yield: float) -> float:
    """The penalty for what would be missed with one more asset."""
    budget = max(max(floor - slack.under_floors, -cap - slack.over_caps), 0.0)
    shortfall = max(-asset_yield - slack.over_target, 0.0)
    return slack.stiffness / 2 * (budget * budget + shortfall * shortfall)


@vectorised
def _if_kept(room: float) -> float:
    return room if room > -1e-10 else np.inf
