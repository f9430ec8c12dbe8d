"""Every selection of a small problem, whose envelope is then the proven frontier."""

import itertools
import math

import numpy as np

from worker.engine.arrays import Integers
from worker.engine.refined.model import Model


def all_selections(model: Model, limit: int) -> list[Integers] | None:
    """The selections that obey the counts; None if there may be more than `limit`."""
    required = np.flatnonzero(model.required).tolist()
    optional = np.flatnonzero((model.caps > 0) & ~model.required).tolist()
    sizes = range(max(model.min_count - len(required), 0), model.max_count - len(required) + 1)
    if any(total > limit for total in itertools.accumulate(math.comb(len(optional), size) for size in sizes)):
        return None
    selections = (np.array([*required, *rest]) for size in sizes for rest in itertools.combinations(optional, size))
    if not len(model.members):
        return list(selections)
    return [assets for assets in selections if (model.members[:, assets].sum(axis=1) <= model.group_counts).all()]
