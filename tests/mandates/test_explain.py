from dataclasses import replace

import numpy as np
import pytest

from worker.engine.feasibility import InfeasibleError, check_feasible
from worker.engine.problem import Group, Mandate, Rebalance
from worker.jobs.explain import explain

NAMES = "ABCD"


def mandate(count=None, floor=0.0, cap=1.0, hold="", exclude="", **rest):
    flags = {"required": np.isin(list(NAMES), list(hold)), "excluded": np.isin(list(NAMES), list(exclude))}
    return replace(Mandate.plain(4, count, floor, cap), **flags, **rest)


def group(members, *limits):
    return Group(np.array([NAMES.index(name) for name in members]), *limits)


def holding(weights, max_turnover):
    return Rebalance(np.array(weights), np.zeros(4), max_turnover)


def refusal(rules, assets=NAMES, groups=("Tech", "Oil")):
    with pytest.raises(InfeasibleError) as caught:
        check_feasible(rules, seconds=60)
    return explain(caught.value, rules, assets, groups)


CASES = [
    (mandate(2, 0.1, 0.4), "2 holdings capped at 0.4 reach only 0.8 of the budget; raise max_weight or cardinality"),
    (mandate(3, 0.4), "3 holdings of at least 0.4 need 1.2 of the budget; lower min_weight or cardinality"),
    (
        mandate(3, 0.1, 0.33333333),
        "3 holdings capped at 0.33333333 reach only 0.99999999 of the budget; raise max_weight or cardinality",
    ),
    (
        mandate(floor=0.4, cap=0.45),
        "2 holdings capped at 0.45 reach only 0.9 of the budget, and 3 holdings of at least 0.4 need 1.2; raise "
        "max_weight, or lower min_weight",
    ),
    (
        mandate(cap=np.array([0.1, 0.2, 0.3, 0.3])),
        "4 holdings at max_weight reach at most 0.9 of the budget; raise max_weight",
    ),
    (
        mandate(5, 0.1),
        "cardinality asks for at least 5 holdings, from only 4 assets that may be held; lower cardinality",
    ),
    (mandate(exclude="ABCD"), "no asset may be held; shorten exclude"),
    (mandate(floor=0.1, min_count=3, max_count=2), "cardinality has a min of 3, above its max of 2; widen the range"),
    (
        mandate(floor=0.5, cap=0.4),
        "'A' has a min_weight of 0.5, above its max_weight of 0.4 (likewise 3 more assets); lower min_weight, or "
        "raise max_weight",
    ),
    (
        mandate(floor=0.1, hold="B", exclude="B"),
        "'B' is in must_hold, but also in exclude; shorten must_hold or exclude",
    ),
    (
        mandate(floor=0.1, cap=np.array([0, 1, 1, 1]), hold="A"),
        "'A' is in must_hold, but has a max_weight of 0; shorten must_hold, or raise max_weight",
    ),
    (
        mandate(2, 0.1, hold="ABC"),
        "must_hold names 3 assets, but cardinality allows at most 2; raise cardinality, or shorten must_hold",
    ),
    (
        mandate(groups=(group("AB", 0.5, 0.4),)),
        "group 'Tech' has a min_weight of 0.5, above its max_weight of 0.4; raise the group's max_weight, or lower "
        "the group's min_weight",
    ),
    (
        mandate(floor=0.1, hold="AB", groups=(group("AB", 0, 1, 1),)),
        "must_hold names 2 assets of group 'Tech', whose max_assets is 1; shorten must_hold, or raise the group's "
        "max_assets",
    ),
    (
        mandate(floor=0.2, hold="AB", groups=(group("AB", 0, 0.3),)),
        "the must_hold assets of group 'Tech' need at least 0.4, over its max_weight of 0.3; lower min_weight, or "
        "shorten must_hold, or raise the group's max_weight",
    ),
    (
        mandate(cap=0.4, groups=(group("AB", 0.5, 1, 1),)),
        "group 'Tech' has a min_weight of 0.5, but 1 holding capped at 0.4 reaches only 0.4; raise max_weight or the "
        "group's max_assets, or lower the group's min_weight",
    ),
    (
        mandate(exclude="A", groups=(group("A", 0.1),)),
        "group 'Tech' has a min_weight of 0.1, but none of its assets may be held; shorten exclude, or lower the "
        "group's min_weight",
    ),
    (
        mandate(cap=0.3, groups=(group("AB", 0, 0.2),)),
        "group 'Tech' is capped at 0.2, and holdings outside it reach only 0.6 of the budget; raise max_weight or the"
        " group's max_weight",
    ),
    (
        mandate(3, 0.05, groups=(group("AB", 0.6), group("CD", 0.6))),
        "no portfolio meets these rules together: min_weight 0.6 of group 'Tech' and min_weight 0.6 of group 'Oil'; "
        "loosen at least one of them",
    ),
    (
        mandate(cap=0.5, rebalance=holding([1.0, 0, 0, 0], 0.2)),
        "meeting max_weight 0.5 from current_weights takes a turnover of at least 0.5, over max_turnover 0.2; raise "
        "max_turnover to 0.5, or loosen another of them",
    ),
    (
        mandate(rebalance=holding([0.2, 0, 0, 0], 0.1)),
        "investing the whole budget from current_weights takes a turnover of at least 0.4, over max_turnover 0.1; "
        "raise max_turnover to 0.4",
    ),
    (
        mandate(groups=(group("AB", 0, 1 / 3),), rebalance=holding([0.5, 0.5, 0, 0], 0.2)),
        "no portfolio meets these rules together: max_weight 0.33333333333 of group 'Tech' and max_turnover 0.2; "
        "raise max_turnover to 0.666667, or loosen another of them",
    ),
]


@pytest.mark.parametrize(("rules", "message"), CASES)
def test_a_refusal_gives_the_cause_and_the_remedy(rules, message):
    assert refusal(rules) == message


def test_a_refusal_stays_short_and_on_one_line():
    size = 24
    groups = tuple(Group(np.array([asset]), max_weight=0.04) for asset in range(size))
    names = [f"{index}\n" + "x" * 1000 for index in range(size)]
    message = refusal(replace(Mandate.plain(size), groups=groups), names, names)
    assert "and 16 more" in message
    assert len(message) < 800
    assert "\n" not in message
