"""Whether a mandate can be met, why not, and the highest return within it."""

import time
from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Floats, Integers
from worker.engine.errors import NoneFoundError
from worker.engine.feasibility.arithmetic import Finding, first_finding
from worker.engine.feasibility.conflict import InfeasibleError, diagnose, is_feasible
from worker.engine.feasibility.greedy import richest_weights
from worker.engine.feasibility.rules import Breach, Rule
from worker.engine.feasibility.search import search_richest
from worker.engine.problem import Mandate, Problem

__all__ = [
    "Breach",
    "Finding",
    "InfeasibleError",
    "Richest",
    "Rule",
    "check_feasible",
    "richest_portfolio",
    "richest_selection",
]


class Richest(NamedTuple):
    assets: Integers
    """The held assets, in rising order."""
    weights: Floats
    proven: bool
    """False if the search ran out before it showed that no portfolio returns more."""


def check_feasible(mandate: Mandate, seconds: float = 2.0) -> None:
    """Raise `InfeasibleError` if the mandate is proved infeasible in about this time; return if it is not."""
    deadline = time.monotonic() + seconds
    if is_feasible(mandate, deadline) is False:
        raise diagnose(mandate, deadline)


def richest_portfolio(problem: Problem, seconds: float = 30.0) -> Richest:
    """A portfolio of the highest return net of costs. Among several that tie, it need not have the least risk.

    Raises `InfeasibleError` if none exists, and `NoneFoundError` if the search ran out before it found one.
    """
    mandate, deadline = problem.mandate, time.monotonic() + seconds
    costs = mandate.rebalance.costs if mandate.rebalance else np.zeros(problem.size)
    weights, proven = richest_weights(mandate, problem.means, costs), True
    if weights is None and not first_finding(mandate):
        weights, proven, _ = search_richest(mandate, problem.means, costs, deadline)
    if weights is not None:
        assets = np.flatnonzero(weights)
        return Richest(assets, weights[assets], proven)
    if proven:
        raise diagnose(mandate, deadline)
    raise NoneFoundError(
        "no portfolio that meets the mandate was found in time, though none was proved impossible; "
        "widen the range between min_weight and max_weight, or loosen cardinality, groups or max_turnover"
    )


def richest_selection(problem: Problem, seconds: float = 30.0) -> Integers:
    """The assets of `richest_portfolio`."""
    return richest_portfolio(problem, seconds).assets
