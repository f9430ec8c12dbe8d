"""Search for the highest return where no closed form applies."""

from typing import Any, NamedTuple

import numpy as np

from worker.engine.arrays import Floats
from worker.engine.feasibility.highs import GAP, TIGHTEST, solve_relaxed, solve_whole
from worker.engine.feasibility.program import Program
from worker.engine.feasibility.rules import SLACK
from worker.engine.problem import Mandate

# The search stops on a count of nodes, not on the clock, so that its answer is the same on any machine.
_BOUNDED = {"mip_max_nodes": 2000}
_UNTIL_FIRST = {"mip_max_improving_sols": 1}
_SHORTLIST = 40
_WHOLE = 1e-9


class Outcome(NamedTuple):
    weights: Floats | None
    proven: bool
    """That the weights are optimal or, without any, that none exist."""
    objective: float = -np.inf


def search_richest(mandate: Mandate, means: Floats, costs: Floats, deadline: float) -> Outcome:
    """Solve the relaxation, then the assets that it favours, then all those that it cannot rule out."""
    everything = Program(mandate, means, costs, np.flatnonzero(mandate.eligible))
    relaxed = solve_relaxed(everything, deadline)
    if relaxed.solution is None or not relaxed.proven:
        return Outcome(None, relaxed.proven)
    used = ((everything.weights(relaxed.solution) > 0) | mandate.required)[everything.assets]
    best = _hold_all(everything.narrowed(used), deadline)
    if best.objective >= relaxed.objective - GAP:
        return best._replace(proven=True)
    regrets = everything.regrets(relaxed.duals)
    shortlist = used.copy()
    shortlist[np.argsort(regrets, kind="stable")[: used.sum() + _SHORTLIST]] = True
    best = _better(best, _branch(everything.narrowed(shortlist), deadline, _BOUNDED))
    contenders = regrets < relaxed.objective - best.objective - GAP
    if best.objective >= relaxed.objective - GAP:
        return best._replace(proven=True)
    if (contenders & ~shortlist).any():
        best = _better(best, _branch(everything.narrowed(contenders | shortlist), deadline, _BOUNDED))
    if best.weights is None and not best.proven:
        return _branch(everything, deadline, _UNTIL_FIRST)
    return best


def _better(earlier: Outcome, wider: Outcome) -> Outcome:
    """The better of two outcomes, of which the second searched all that the first did."""
    if wider.objective >= earlier.objective:
        return wider
    return earlier._replace(proven=wider.proven and wider.objective >= earlier.objective - 10 * GAP)


def _hold_all(program: Program, deadline: float) -> Outcome:
    answer = solve_relaxed(program, deadline, held=np.ones(len(program.assets), dtype=np.bool_))
    if answer.solution is None:
        return Outcome(None, proven=False)
    weights = program.weights(answer.solution)
    floors, assets = program.mandate.floors, program.assets
    weights[weights < SLACK / 100] = 0
    weights[assets] = weights[assets].clip(floors[assets], program.mandate.caps[assets])
    return Outcome(weights, False, answer.objective)


def _branch(program: Program, deadline: float, options: dict[str, Any]) -> Outcome:
    """Branch and bound, then solve the chosen assets alone: a switch that is almost off still lets weight through."""
    for tolerance in (_WHOLE, TIGHTEST):
        answer = solve_whole(program, deadline, options | {"mip_feasibility_tolerance": tolerance})
        if answer.solution is None:
            return Outcome(None, answer.proven)
        held = (answer.solution[: len(program.assets)] > 0.5) | ~program.whole_switches()
        exact = _hold_all(program.narrowed(held), np.inf)
        if exact.weights is not None:
            return exact._replace(proven=answer.proven)
    return Outcome(None, proven=False)
