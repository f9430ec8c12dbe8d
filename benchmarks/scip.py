"""The peer: the problem as a mixed-integer programme in cvxpy, solved by SCIP one target at a time."""

import time
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from worker.engine.arrays import Floats
from worker.engine.problem import Mandate, Problem


class Answer(NamedTuple):
    risk: float
    """Infinite if SCIP found no portfolio in its time."""
    seconds: float
    is_proven: bool


def solve_points(problem: Problem, targets: Floats, cap_seconds: float) -> Iterator[Answer]:
    """The programme is built once, and scaled so that SCIP's absolute tolerances mean something."""
    mandate, benchmark = problem.mandate, 0.0 if problem.benchmark is None else problem.benchmark
    weights, target = cp.Variable(problem.size), cp.Parameter()
    gain, rules = problem.means @ weights, _rules(mandate, weights)
    if mandate.rebalance:
        gain -= mandate.rebalance.costs @ cp.abs(weights - mandate.rebalance.current)
    return_unit, risk_unit = np.abs(problem.means).max(), problem.covariance.diagonal().mean()
    risk = cp.quad_form(weights - benchmark, cp.psd_wrap(problem.covariance / risk_unit))
    programme = cp.Problem(cp.Minimize(risk), [*rules, gain / return_unit >= target])
    for value in targets:
        target.value, started = value / return_unit, time.perf_counter()
        try:
            with warnings.catch_warnings(action="ignore"):
                programme.solve(cp.SCIP, scip_params={"limits/time": cap_seconds})
            found = np.inf if weights.value is None else float(risk.value) * risk_unit
        except (cp.SolverError, KeyError):  # How cvxpy reports a time limit with nothing found.
            found = np.inf
        seconds = time.perf_counter() - started
        yield Answer(found, seconds, np.isfinite(found) and programme.status == cp.OPTIMAL and seconds < cap_seconds)


def _rules(mandate: Mandate, weights: cp.Variable) -> list[cp.Constraint]:
    held = cp.Variable(len(mandate.floors), boolean=True)
    rules = [
        cp.sum(weights) == 1,
        weights >= cp.multiply(mandate.floors, held),
        weights <= cp.multiply(mandate.caps * mandate.eligible, held),
        cp.sum(held) >= mandate.min_count,
        cp.sum(held) <= mandate.max_count,
    ]
    rules += [held[asset] == 1 for asset in np.flatnonzero(mandate.required)]
    for group in mandate.groups:
        total = cp.sum(weights[group.members])
        rules += [total >= group.min_weight, total <= group.max_weight]
        if group.max_count is not None:
            rules.append(cp.sum(held[group.members]) <= group.max_count)
    if mandate.rebalance and mandate.rebalance.max_turnover is not None:
        rules.append(cp.norm1(weights - mandate.rebalance.current) <= 2 * mandate.rebalance.max_turnover)
    return rules
