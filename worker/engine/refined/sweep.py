"""The Hopfield sweep: the network's proposals for a row of target returns."""

from collections.abc import Iterator

import numpy as np

from worker.engine.arrays import Floats
from worker.engine.refined.model import Model, risk_level
from worker.engine.refined.network import Guide
from worker.engine.refined.standard import Standard, covariances_with, entry_biases, portfolios_at
from worker.engine.refined.trace import CORNER_PRICES, CORNER_RISK


def guides(model: Model, standard: Standard, targets: Floats, noise: float) -> Iterator[Guide]:
    """For each target, the standard portfolio's assets and the outsiders nearest to entering it."""
    weights, corners = portfolios_at(standard, targets)
    exposure = covariances_with(model, standard.assets, weights)
    biases = entry_biases(model, standard.chain.rows, corners[:, CORNER_PRICES:])
    eligible = np.flatnonzero(model.caps > 0)
    for index in range(len(targets)):
        dense = np.zeros(len(model.means))
        dense[standard.assets] = weights[index]
        held = dense > 1e-9
        bias = np.where(held, exposure[index], biases[index])
        merit = np.where(model.required, np.inf, np.where(held, dense, np.minimum(bias - exposure[index], 0)))
        count = min(max(int(held.sum()), model.min_count) + 10, max(6 * model.max_count, 200))
        assets = eligible[np.argsort(-merit[eligible], kind="stable")[: count + model.required.sum()]]
        yield Guide(assets, dense[assets], bias[assets], risk_level(model, corners[index, CORNER_RISK]), noise)
