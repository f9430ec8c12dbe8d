"""A selection that a walk changes one asset at a time, with what is needed to tell which changes are allowed."""

from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Integers
from worker.engine.draws import scramble
from worker.engine.jit import inner, kernel, nested, vectorised
from worker.engine.refined.model import Model

NOBODY = -1


class Holding(NamedTuple):
    assets: Integers
    """The first `size[0]` are held."""
    size: Integers
    positions: Integers
    """Each asset's place in `assets`, or NOBODY."""
    group_counts: Integers
    frozen_until: Integers
    """The step before which each asset may neither enter nor leave."""


@kernel
def new_holding(model: Model, selection: Integers, capacity: int) -> Holding:
    size = len(model.means)
    holding = Holding(
        np.empty(capacity, np.int64),
        np.zeros(1, np.int64),
        np.full(size, NOBODY),
        np.zeros(len(model.group_counts), np.int64),
        np.zeros(size, np.int64),
    )
    for asset in selection:
        change(holding, model, NOBODY, asset)
    return holding


@nested
def change(holding: Holding, model: Model, leaving: int, entering: int) -> None:
    if leaving != NOBODY:
        holding.size[0] -= 1
        last, position = holding.assets[holding.size[0]], holding.positions[leaving]
        holding.assets[position], holding.positions[last] = last, position
        holding.positions[leaving] = NOBODY
        _count_groups(holding, model, leaving, -1)
    if entering != NOBODY:
        holding.assets[holding.size[0]], holding.positions[entering] = entering, holding.size[0]
        holding.size[0] += 1
        _count_groups(holding, model, entering, 1)


@vectorised
def groups_allow(holding: Holding, model: Model, leaving: int, entering: int) -> bool:
    for group in model.asset_groups[entering]:
        is_full = group >= 0 and holding.group_counts[group] >= model.group_counts[group]
        if is_full and (leaving == NOBODY or not model.members[group, leaving]):
            return False
    return True


@vectorised
def asset_key(asset: int) -> int:
    return np.int64(scramble(np.uint64(asset + 1)))  # type: ignore[return-value]


@inner
def selection_key(selection: Integers) -> int:
    """A 64-bit name for a set of assets, which one change updates in one step. NOBODY adds nothing to it."""
    key = 0
    for asset in selection:
        key ^= asset_key(asset)
    return key


@vectorised
def _count_groups(holding: Holding, model: Model, asset: int, step: int) -> None:
    for group in model.asset_groups[asset]:
        if group >= 0:
            holding.group_counts[group] += step
