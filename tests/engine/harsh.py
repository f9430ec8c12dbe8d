"""Seeded, feasible problems of 20 to 150 assets that combine whatever strains a pivot."""

import numpy as np

from worker.engine.problem import Group, Mandate, Problem, Rebalance


def harsh_problem(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice((20, 30, 50, 80, 150)))
    means, covariance = _market(rng, size)
    count = int(rng.integers(3, 13))
    witness, held = np.zeros(size), rng.choice(size, count, replace=False)
    witness[held] = rng.dirichlet(np.full(count, 20))
    if rng.random() < 0.3:
        witness[held] = 1 / count
    floor = min(rng.choice([0.01, 0.02, 0.05]), witness[held].min())
    caps = np.full(size, max(rng.choice([1, 0.4, 0.25, 0.1]), witness.max()))
    fewest, most = max(1, count - 3) if rng.random() < 0.4 else count, count
    floors, required, excluded = np.full(size, floor), np.zeros(size, bool), np.zeros(size, bool)
    if rng.random() < 0.3:
        floors[:], fewest, most = 0, 1, size if rng.random() < 0.5 else most
    if rng.random() < 0.2:
        required[held[0]], floors[held[0]] = True, floor
    if rng.random() < 0.2:
        excluded = (rng.random(size) < rng.choice([0.2, 0.9])) & (witness == 0)
    groups = tuple(_groups(rng, witness)) if rng.random() < 0.5 else ()
    rebalance = _rebalance(rng, witness) if rng.random() < 0.5 else None
    benchmark = None
    if rng.random() < 0.3:
        benchmark = rng.dirichlet(np.ones(size)) if rng.random() < 0.7 else witness
    mandate = Mandate(floors, caps, fewest, most, required, excluded, groups, rebalance)
    return Problem(means, covariance, mandate, benchmark)


def _market(rng, size):
    """Perhaps singular, with duplicates, near-riskless assets, cash, and rounded figures."""
    periods = max(5, size // 4) if rng.random() < 0.3 else 3 * size + 50
    returns = rng.normal(size=(periods, 3)) @ (rng.normal(0.5, 0.5, (3, size)) * 0.015)
    returns += rng.normal(size=(periods, size)) * rng.uniform(0.01, 0.04, size)
    means, covariance, scales = rng.normal(0.004, 0.003, size), np.cov(returns.T), np.ones(size)
    if rng.random() < 0.25:
        twins = np.arange(size)
        twins[rng.choice(size, size // 5)] = rng.choice(size, size // 5)
        covariance, means = covariance[np.ix_(twins, twins)], means[twins] if rng.random() < 0.6 else means
    if rng.random() < 0.3:
        calm = rng.choice(size, 4)
        scales[calm], means[calm] = 10 ** rng.uniform(-4, -1, 4), rng.uniform(0.0005, 0.001, 4)
    if rng.random() < 0.25:
        scales[0], means[0] = 0, 0.0005
    covariance = covariance * np.outer(scales, scales)
    if rng.random() < 0.3:
        means = means.round(3)
    if rng.random() < 0.25:
        covariance = covariance.round(int(rng.choice([6, 8])))
    return means, (covariance + covariance.T) / 2


def _groups(rng, witness):
    """Up to three partitions of the assets, with limits close to the witness's weights or exactly on them."""
    for _ in range(rng.integers(1, 4)):
        labels, room = rng.integers(int(rng.integers(2, 12)), size=len(witness)), rng.choice([0, 0.02, 0.1])
        for label in np.unique(labels):
            members = np.flatnonzero(labels == label)
            total = min(witness[members].sum(), 1)
            least = max(0, total - room) if rng.random() < 0.5 else 0.0
            count = int((witness[members] > 0).sum() + rng.integers(2)) if rng.random() < 0.2 else None
            yield Group(members, least, min(1, total + room), count)


def _rebalance(rng, witness):
    current = 0.8 * witness + 0.2 * rng.dirichlet(np.ones(len(witness))) if rng.random() < 0.4 else witness
    current = current * (0.9 if rng.random() < 0.2 else 1)
    costs, needed = np.full(len(witness), rng.choice([0, 0.001, 0.005])), np.abs(current - witness).sum() / 2
    return Rebalance(current, costs, float(needed + rng.choice([0, 0.05, 0.15, 0.3])) if rng.random() < 0.7 else None)
