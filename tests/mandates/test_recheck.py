from dataclasses import replace

import numpy as np
import pytest

from tests.mandates.frontiers import frontier_of, line
from worker.engine.errors import WrongResultError
from worker.engine.problem import Group, Mandate, Problem, Rebalance
from worker.engine.recheck import recheck

FLAGS = np.eye(4, dtype=bool)
SEGMENTS = [line([0, 1], [0.6, 0.4], [0.3, 0.7]), line([1, 2, 3], [0.8, 0.2, 0], [0.2, 0.3, 0.5])]
COVARIANCE = np.diag([1.0, 4, 16, 64])
CURRENT = np.array([0.5, 0.5, 0, 0])


def frontier(segments=SEGMENTS, **rules):
    return frontier_of(Problem(np.arange(1.0, 5), COVARIANCE, replace(Mandate.plain(4), **rules)), segments)


def test_limits_may_be_met_exactly():
    recheck(
        frontier(
            floors=np.array([0.3, 0.2, 0.2, 0]),
            caps=np.array([0.6, 0.8, 0.3, 0.5]),
            min_count=2,
            max_count=3,
            required=FLAGS[1],
            groups=(Group(np.array([1, 2]), 0.4, 1, 2), Group(np.array([0, 3]), 0, 0.6, 1)),
            rebalance=Rebalance(CURRENT, np.zeros(4), 0.8),
        )
    )


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"segments": [line([0, 1], [np.nan, 1])]}, "not finite"),
        ({"segments": [line([1, 0], [0.5, 0.5])]}, "assets are out of order"),
        ({"segments": [line([1, 1], [0.5, 0.5])]}, "assets are out of order"),
        ({"segments": [line([0, 1], [0.5, 0.5], [-1e-12, 1])]}, "negative"),
        ({"segments": [line([0, 1], [0.5, 0.5], [0.4, 0.6 + 2e-9])]}, "sum to 1"),
        ({"segments": SEGMENTS[::-1]}, "segments are out of order"),
        ({"segments": [line([0, 2], [0.8, 0.2]), line([0, 1], [0.5, 0.5])]}, "dominated"),
        ({"floors": np.array([0.3 + 2e-9, 0, 0, 0])}, "weight is under its floor"),
        ({"floors": np.array([0, 0, 0, 0.1])}, "weight is under its floor"),
        ({"caps": np.full(4, 0.8 - 2e-9)}, "weight is over its cap"),
        ({"segments": SEGMENTS[1:], "min_count": 3}, "too few"),
        ({"segments": [line([0, 1], [1, 0], [0, 1])], "max_count": 1}, "too many holdings"),
        ({"excluded": FLAGS[3]}, "excluded"),
        ({"segments": SEGMENTS[1:], "required": FLAGS[3]}, "required"),
        ({"groups": (Group(np.array([1, 2]), min_weight=0.4 + 2e-9),)}, "group is under"),
        ({"groups": (Group(np.array([0, 3]), max_weight=0.6 - 2e-9),)}, "group is over"),
        ({"groups": (Group(np.array([2, 3]), max_count=1),)}, "group holds too many"),
        ({"rebalance": Rebalance(CURRENT, np.zeros(4), 0.8 - 2e-9)}, "turnover"),
    ],
)
def test_each_fault_is_caught(changes, fault):
    with pytest.raises(WrongResultError, match=fault):
        recheck(frontier(**changes))


def test_an_empty_portfolio_is_caught():
    with pytest.raises(WrongResultError, match="empty"):
        recheck(replace(frontier(), offsets=np.array([0, 0, 5])))
