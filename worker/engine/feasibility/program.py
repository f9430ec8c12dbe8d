"""The mandate as a mixed-integer linear program.

An asset weighs its floor if it is held, plus two stretches: from the floor up to its current weight, and from there
up to its cap. Turnover and costs are linear in these, and each asset's part of the relaxation is its convex hull.
"""

from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Flags, Floats, Integers
from worker.engine.feasibility.rules import limiting_groups, turnover_limit
from worker.engine.problem import Mandate

# Returns are stretched over this range, so that the solver's absolute tolerances mean the same in any unit.
_OBJECTIVE_RANGE = 1e3


class Row(NamedTuple):
    columns: Integers
    values: Floats
    low: float
    high: float


class Program:
    """The highest net return from some of the assets. Columns: a switch for each asset, then the stretches."""

    def __init__(self, mandate: Mandate, means: Floats, costs: Floats, assets: Integers) -> None:
        self.mandate, self.assets = mandate, assets
        self._means, self._costs = means, costs
        floors, caps = mandate.floors[assets], np.minimum(mandate.caps[assets], 1)
        current = mandate.rebalance.current[assets] if mandate.rebalance else np.zeros(len(assets))
        kink = current.clip(floors, caps)
        kept, bought = np.flatnonzero(kink > floors), np.flatnonzero(caps > kink)
        self.owners = np.concatenate([kept, bought])
        """For each stretch, the column of its switch."""
        self.rooms = np.concatenate([(kink - floors)[kept], (caps - kink)[bought]])
        self._column_assets = np.concatenate([assets, assets[self.owners]])
        self._weights = np.concatenate([floors, np.ones(len(self.owners))])
        # Trades are counted from a sale of everything now held.
        self._trades = np.concatenate([np.abs(floors - current) - current, -np.ones(len(kept)), np.ones(len(bought))])
        self.gains = self._gains()
        self.rows = self._shared_rows()

    def narrowed(self, chosen: Flags) -> "Program":
        """The same program, with the same objective, on fewer of its assets."""
        return Program(self.mandate, self._means, self._costs, self.assets[chosen])

    def whole_switches(self) -> Flags:
        """The switches that must be 0 or 1: those of assets with a floor, or under a limit on the count."""
        whole = (self.mandate.floors > 0) | (self.mandate.max_count < len(self.assets))
        for group in self.mandate.groups:
            whole[group.members] |= group.max_count is not None
        return whole[self.assets]

    def weights(self, solution: Floats) -> Floats:
        """The weight of each of the market's assets."""
        return np.bincount(self._column_assets, self._weights * solution, len(self.mandate.caps)).astype(np.float64)

    def regrets(self, duals: Floats) -> Floats:
        """The least by which holding each asset falls short of the relaxation whose row prices are `duals`."""
        reduced = self.gains.copy()
        for row, dual in zip(self.rows, duals, strict=False):
            reduced[row.columns] -= dual * row.values
        switches, stretches = np.split(reduced, [len(self.assets)])
        return -switches - np.bincount(self.owners, self.rooms * np.maximum(stretches, 0), len(switches))

    def _gains(self) -> Floats:
        means, costs, eligible, owners = self._means, self._costs, self.mandate.eligible, self._column_assets
        span = np.ptp(means[eligible]) + costs[eligible].max() or 1.0
        gains = (means[owners] - means[eligible].max()) * self._weights - costs[owners] * self._trades
        return np.asarray(gains / span * _OBJECTIVE_RANGE)

    def _shared_rows(self) -> list[Row]:
        mandate = self.mandate
        counts = (np.arange(len(self._weights)) < len(self.assets)).astype(np.float64)
        rows = [_row(self._weights, 1, 1), _row(counts, mandate.min_count, mandate.max_count)]
        for _, group in limiting_groups(mandate):
            inside = np.isin(self._column_assets, group.members, kind="table")
            rows.append(_row(self._weights * inside, group.min_weight, group.max_weight))
            if group.max_count is not None:
                rows.append(_row(counts * inside, -np.inf, group.max_count))
        if mandate.rebalance and (limit := turnover_limit(mandate)) is not None:
            rows.append(_row(self._trades, -np.inf, 2 * limit - mandate.rebalance.current.sum()))
        return rows


def _row(coefficients: Floats, low: float, high: float) -> Row:
    columns = np.flatnonzero(coefficients)
    return Row(columns, coefficients[columns], low, high)
