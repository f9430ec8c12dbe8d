"""Jobs made in Python, for tests that go straight to the store."""

import numpy as np

from tests.support.markets import market
from tests.support.processes import wait_until
from worker.engine.options import SolverOptions
from worker.engine.problem import Group, Mandate, Problem, Rebalance
from worker.jobs.record import Submission

OWNER = "desk"
# Far more work than any test waits for.
ENDLESS = SolverOptions(method="annealing", evaluations=10**7, repeats=100)


def submission(size=12, seed=0, count=4, **fields):
    problem = Problem(*market(size, seed), Mandate.plain(size, count, floor=0.01))
    return Submission(**{"owner": OWNER, "asset_names": [f"A{i}" for i in range(size)], "problem": problem, **fields})


def endless_submission(**fields):
    return submission(options=ENDLESS, **fields)


def full_submission():
    """A job with every kind of rule."""
    size = 8
    mandate = Mandate(
        floors=np.full(size, 0.05),
        caps=np.linspace(0.5, 0.8, size),
        min_count=2,
        max_count=4,
        required=np.arange(size) == 1,
        excluded=np.arange(size) == 7,
        groups=(Group(np.array([0, 1, 2]), 0.2, 0.7, max_count=2), Group(np.array([2, 3]), max_weight=0.5)),
        rebalance=Rebalance(np.array([0.3, 0.3, 0, 0.3, 0, 0, 0, 0]), np.full(size, 0.002), max_turnover=0.6),
    )
    return Submission(
        owner=OWNER,
        asset_names=["AAA", "BBB", "CCC", "DDD", "Société", "FFF", "GGG", "HHH"],
        group_names=["banks", "energy"],
        problem=Problem(*market(size, seed=3), mandate, benchmark=np.full(size, 1 / size)),
        options=SolverOptions(seed=7),
        reference="month-end",
    )


def wait_for_status(store, job, *statuses, seconds=30):
    def reached():
        current = store.get(job.owner, job.id)
        assert current.status in statuses or not current.is_final, current
        return current.status in statuses and current

    return wait_until(reached, seconds, f"job {job.id} to be {statuses}")
