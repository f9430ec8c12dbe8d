"""Proofs of infeasibility that need only sums. Passing them all does not prove a mandate feasible."""

from collections.abc import Iterator
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from worker.engine.arrays import Flags, Floats
from worker.engine.feasibility.rules import SLACK, limiting_groups
from worker.engine.problem import Group, Mandate

Cause = Literal[
    "floor_above_cap",
    "required_barred",
    "empty_count_range",
    "too_few_assets",
    "too_many_required",
    "caps_short",
    "floors_over",
    "no_count_fits",
    "group_floor_above_cap",
    "group_too_many_required",
    "group_floors_over",
    "group_caps_short",
    "outside_caps_short",
    "turnover_forced",
    "combination",
]


class Finding(NamedTuple):
    """Why a mandate cannot be met, the numbers that show it, and the asset or group concerned."""

    cause: Cause
    figures: dict[str, float]
    asset: int | None = None
    group: int | None = None


def first_finding(mandate: Mandate) -> Finding | None:
    groups = (_group(mandate, index, group) for index, group in limiting_groups(mandate))
    findings = chain(_assets(mandate), _counts(mandate), _budget(mandate), chain.from_iterable(groups))
    return next(chain(findings, _turnover(mandate)), None)


def _assets(mandate: Mandate) -> Iterator[Finding]:
    crossed = np.flatnonzero(mandate.eligible & (mandate.floors > mandate.caps))
    if len(crossed):
        yield Finding("floor_above_cap", {"assets": len(crossed)}, asset=int(crossed[0]))
    barred = np.flatnonzero(mandate.required & ~mandate.eligible)
    if len(barred):
        yield Finding("required_barred", {}, asset=int(barred[0]))


def _counts(mandate: Mandate) -> Iterator[Finding]:
    eligible, required = int(mandate.eligible.sum()), int(mandate.required.sum())
    if max(mandate.min_count, 1) > eligible:
        yield Finding("too_few_assets", {"eligible": eligible})
    if mandate.min_count > mandate.max_count:
        yield Finding("empty_count_range", {})
    if required > mandate.max_count:
        yield Finding("too_many_required", {"required": required})


def _budget(mandate: Mandate) -> Iterator[Finding]:
    lightest = _least_totals(mandate, mandate.floors)
    heaviest = -_least_totals(mandate, -mandate.caps)
    fewest, most = _count_range(mandate)
    if heaviest[most] < 1 - SLACK:
        yield Finding("caps_short", {"count": most, "total": float(heaviest[most])})
    if lightest[fewest] > 1 + SLACK:
        yield Finding("floors_over", {"count": fewest, "total": float(lightest[fewest])})
    enough = max(fewest, int(np.searchsorted(heaviest, 1 - SLACK)))
    if lightest[enough] > 1 + SLACK:
        figures = {"count": enough, "caps": float(heaviest[enough - 1]), "floors": float(lightest[enough])}
        yield Finding("no_count_fits", figures)


def _group(mandate: Mandate, index: int, group: Group) -> Iterator[Finding]:
    if group.min_weight > group.max_weight:
        yield Finding("group_floor_above_cap", {}, group=index)
    inside = np.zeros(len(mandate.caps), dtype=np.bool_)
    inside[group.members] = True
    required = mandate.floors[inside & mandate.required]
    if group.max_count is not None and len(required) > group.max_count:
        yield Finding("group_too_many_required", {"required": len(required)}, group=index)
    if required.sum() > group.max_weight + SLACK:
        yield Finding("group_floors_over", {"total": float(required.sum())}, group=index)
    most = mandate.max_count if group.max_count is None else min(mandate.max_count, group.max_count)
    caps = _largest_caps(mandate, inside, most)
    if caps.sum() < group.min_weight - SLACK:
        yield Finding("group_caps_short", {"count": len(caps), "total": float(caps.sum())}, group=index)
    if group.max_weight < 1:
        outside = float(_largest_caps(mandate, ~inside, mandate.max_count).sum())
        if outside + group.max_weight < 1 - SLACK:
            yield Finding("outside_caps_short", {"total": outside}, group=index)


def _turnover(mandate: Mandate) -> Iterator[Finding]:
    if not mandate.rebalance or mandate.rebalance.max_turnover is None:
        return
    current = mandate.rebalance.current
    fewest, most = _count_range(mandate)
    sold = current.sum() + _least_totals(mandate, -np.minimum(current, mandate.caps))[most]
    bought = _least_totals(mandate, np.maximum(mandate.floors - current, 0))[fewest]
    # Purchases exceed sales by the cash that is now idle.
    cash = 1 - current.sum()
    least = float(max(sold + cash / 2, bought - cash / 2))
    if least > mandate.rebalance.max_turnover + SLACK:
        yield Finding("turnover_forced", {"least_turnover": least})


def _count_range(mandate: Mandate) -> tuple[int, int]:
    return max(mandate.min_count, int(mandate.required.sum()), 1), min(mandate.max_count, int(mandate.eligible.sum()))


def _least_totals(mandate: Mandate, values: Floats) -> Floats:
    """Entry k is the least sum of `values` over k eligible assets, the required ones first."""
    optional = np.sort(values[mandate.eligible & ~mandate.required])
    return np.concatenate([[0.0], values[mandate.required], optional]).cumsum()


def _largest_caps(mandate: Mandate, among: Flags, count: int) -> Floats:
    return np.sort(mandate.caps[among & mandate.eligible])[::-1][:count]
