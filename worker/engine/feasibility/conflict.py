"""Narrow an infeasible mandate down to the rules that conflict."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from worker.engine.feasibility.arithmetic import Finding, first_finding
from worker.engine.feasibility.greedy import richest_weights
from worker.engine.feasibility.rules import Rule, keep_only, rules_of
from worker.engine.feasibility.search import search_richest
from worker.engine.problem import Mandate

_LONGEST_DIAGNOSIS = 5.0


class InfeasibleError(ValueError):
    """No portfolio obeys all of `rules`. They are `minimal` if it was shown that none of them can be left out."""

    def __init__(self, rules: tuple[Rule, ...], finding: Finding, minimal: bool) -> None:
        super().__init__(rules, finding, minimal)
        self.rules = rules
        self.finding = finding
        self.minimal = minimal

    def __str__(self) -> str:
        return f"these rules conflict: {', '.join(sorted({rule.kind for rule in self.rules}))}"


def is_feasible(mandate: Mandate, deadline: float) -> bool | None:
    """None if the deadline came first."""
    if first_finding(mandate):
        return False
    nothing = np.zeros(len(mandate.caps))
    # The largest caps fill the budget with the fewest holdings.
    if richest_weights(mandate, mandate.caps, nothing) is not None:
        return True
    outcome = search_richest(mandate, nothing, nothing, deadline)
    if outcome.weights is not None:
        return True
    return False if outcome.proven else None


def diagnose(mandate: Mandate, deadline: float) -> InfeasibleError:
    """The error for a mandate that is known to be infeasible."""
    deadline = min(deadline, time.monotonic() + _LONGEST_DIAGNOSIS)
    finding = first_finding(mandate)
    if finding and finding.asset is not None:
        return InfeasibleError(_rules_on_asset(mandate, finding), finding, minimal=True)
    rules = rules_of(mandate)
    if finding:
        rules, _ = _filter(rules, lambda rest: not first_finding(keep_only(mandate, rest)), deadline)
    rules, minimal = _filter(rules, lambda rest: is_feasible(keep_only(mandate, rest), deadline), deadline)
    finding = first_finding(keep_only(mandate, rules)) or Finding("combination", {})
    if Rule("turnover") in rules and (least := _least_turnover(mandate, deadline)) is not None:
        finding = finding._replace(figures=finding.figures | {"enough_turnover": least})
    return InfeasibleError(tuple(reversed(rules)), finding, minimal)


def _rules_on_asset(mandate: Mandate, finding: Finding) -> tuple[Rule, Rule]:
    asset = finding.asset
    if finding.cause == "floor_above_cap":
        return Rule("floor", asset), Rule("cap", asset)
    return Rule("required", asset), Rule("excluded" if mandate.excluded[asset] else "cap", asset)


def _filter(
    rules: list[Rule], can_be_met: Callable[[list[Rule]], bool | None], deadline: float
) -> tuple[list[Rule], bool]:
    """Drop rules while the rest still conflict, in halving batches. Also says whether each one left is needed."""
    batches, minimal = [rules], True
    while batches:
        if time.monotonic() >= deadline:
            return rules, False
        batch = batches.pop()
        dropped = set(batch)
        rest = [rule for rule in rules if rule not in dropped]
        verdict = can_be_met(rest)
        if verdict is False:
            rules = rest
        elif len(batch) > 1:
            batches += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]
        elif verdict is None:
            minimal = False
    return rules, minimal


def _least_turnover(mandate: Mandate, deadline: float) -> float | None:
    """The least turnover found with which all the other rules can be met."""
    if not mandate.rebalance:
        return None
    unlimited = replace(mandate, rebalance=replace(mandate.rebalance, max_turnover=None))
    if first_finding(unlimited):
        return None
    weights = search_richest(unlimited, np.zeros(len(mandate.caps)), np.ones(len(mandate.caps)), deadline).weights
    return None if weights is None else mandate.rebalance.turnover(weights)
