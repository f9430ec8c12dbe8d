"""A mandate taken apart into rules that can be named, dropped and checked one by one."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from worker.engine.arrays import Flags, Floats
from worker.engine.problem import WEIGHT_TOLERANCE, Group, Mandate

SLACK = WEIGHT_TOLERANCE / 16
"""By how much a feasible portfolio may miss a limit: no round number, so that typed digits never fall on the edge."""
_MOST_REQUIRED_RULES = 16

Kind = Literal[
    "min_count",
    "max_count",
    "floor",
    "cap",
    "required",
    "excluded",
    "group_floor",
    "group_cap",
    "group_count",
    "turnover",
]


class Rule(NamedTuple):
    """One limit of a mandate. A rule on assets that names no asset stands for that limit on all of them."""

    kind: Kind
    asset: int | None = None
    group: int | None = None


class Breach(NamedTuple):
    """A rule that some weights break: they come to `value` where it sets `limit`."""

    rule: Rule
    value: float
    limit: float


def rules_of(mandate: Mandate) -> list[Rule]:
    """The rules that could bind, in the order in which to try doing without them: the plainest last."""
    rules = [Rule("turnover")] if turnover_limit(mandate) is not None else []
    for index, group in reversed(list(limiting_groups(mandate))):
        rules += [Rule("group_count", group=index)] * (group.max_count is not None)
        rules += [Rule("group_floor", group=index)] * bool(group.min_weight > 0)
        rules += [Rule("group_cap", group=index)] * bool(group.max_weight < 1)
    required = np.flatnonzero(mandate.required)[::-1].tolist()
    rules += [Rule("required")] if len(required) > _MOST_REQUIRED_RULES else [Rule("required", i) for i in required]
    whole: dict[Kind, bool | np.bool_] = {
        "excluded": mandate.excluded.any(),
        "min_count": mandate.min_count > 1,
        "max_count": mandate.max_count < len(mandate.caps),
        "floor": mandate.floors.any(),
        "cap": (mandate.caps < 1).any(),
    }
    return rules + [Rule(kind) for kind, is_set in whole.items() if is_set]


def keep_only(mandate: Mandate, rules: Collection[Rule]) -> Mandate:
    """The mandate with every other rule of `rules_of` lifted. Without floors, a holding may weigh nothing."""
    kept, size = set(rules), len(mandate.caps)
    required = mandate.required & (Rule("required") in kept)
    required[[rule.asset for rule in kept if rule.kind == "required" and rule.asset is not None]] = True
    groups = tuple(
        Group(
            group.members,
            group.min_weight if Rule("group_floor", group=index) in kept else 0.0,
            group.max_weight if Rule("group_cap", group=index) in kept else 1.0,
            group.max_count if Rule("group_count", group=index) in kept else None,
        )
        for index, group in enumerate(mandate.groups)
    )
    return replace(
        mandate,
        floors=mandate.floors if Rule("floor") in kept else np.zeros(size),
        caps=mandate.caps if Rule("cap") in kept else np.ones(size),
        min_count=mandate.min_count if Rule("min_count") in kept else 1,
        max_count=mandate.max_count if Rule("max_count") in kept else size,
        required=required,
        excluded=mandate.excluded & (Rule("excluded") in kept),
        groups=groups,
        rebalance=mandate.rebalance if Rule("turnover") in kept else None,
    )


def turnover_limit(mandate: Mandate) -> float | None:
    return mandate.rebalance.max_turnover if mandate.rebalance else None


def limiting_groups(mandate: Mandate) -> Iterator[tuple[int, Group]]:
    """The groups that set any limit, with their positions."""
    for index, group in enumerate(mandate.groups):
        if group.min_weight > 0 or group.max_weight < 1 or group.max_count is not None:
            yield index, group


def breaches(mandate: Mandate, weights: Floats, tolerance: float = WEIGHT_TOLERANCE) -> Iterator[Breach]:
    """Every rule that one weight for each asset breaks. The weights need not sum to 1."""
    held = weights > 0
    count = int(held.sum())
    if count < mandate.min_count:
        yield Breach(Rule("min_count"), count, mandate.min_count)
    if count > mandate.max_count:
        yield Breach(Rule("max_count"), count, mandate.max_count)
    yield from _by_asset("required", mandate.required & ~held, weights, mandate.floors)
    yield from _by_asset("excluded", mandate.excluded & held, weights, np.zeros(len(weights)))
    yield from _by_asset("floor", held & (weights < mandate.floors - tolerance), weights, mandate.floors)
    yield from _by_asset("cap", weights > mandate.caps + tolerance, weights, mandate.caps)
    for index, group in limiting_groups(mandate):
        total, count = float(weights[group.members].sum()), int(held[group.members].sum())
        if total < group.min_weight - tolerance:
            yield Breach(Rule("group_floor", group=index), total, group.min_weight)
        if total > group.max_weight + tolerance:
            yield Breach(Rule("group_cap", group=index), total, group.max_weight)
        if group.max_count is not None and count > group.max_count:
            yield Breach(Rule("group_count", group=index), count, group.max_count)
    if mandate.rebalance and (limit := mandate.rebalance.max_turnover) is not None:
        turnover = mandate.rebalance.turnover(weights)
        if turnover > limit + tolerance:
            yield Breach(Rule("turnover"), turnover, limit)


def _by_asset(kind: Kind, broken: Flags, weights: Floats, limits: Floats) -> Iterator[Breach]:
    for asset in np.flatnonzero(broken).tolist():
        yield Breach(Rule(kind, asset), float(weights[asset]), float(limits[asset]))
