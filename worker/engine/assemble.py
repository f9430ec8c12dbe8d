"""Turn a method's segments into a frontier, working every figure out again from the weights."""

from collections.abc import Sequence

import numpy as np

from worker.engine.curve import Curve
from worker.engine.frontier import Frontier, Segment
from worker.engine.problem import Problem


def assemble(problem: Problem, segments: Sequence[Segment], standard: Curve, standard_is_whole: bool) -> Frontier:
    """`segments` are non-dominated and by rising return, each with its assets in rising order."""
    curve, variances = measure(problem, segments)
    sources = tuple(segment.source for segment in segments if segment.source)
    asset_variances = problem.covariance.diagonal().copy()
    asset_risks = asset_variances
    if problem.benchmark is not None:
        exposures = problem.covariance @ problem.benchmark
        asset_risks = np.maximum(asset_variances - 2 * exposures + exposures @ problem.benchmark, 0)
    return Frontier(
        curve=curve,
        variances=variances,
        offsets=np.cumsum([0, *(len(segment.assets) for segment in segments)]),
        assets=np.concatenate([segment.assets for segment in segments]),
        weights=np.column_stack([np.concatenate([segment[end] for segment in segments]) for end in (1, 2)]),
        sources=sources or None,
        standard=standard,
        standard_is_whole=standard_is_whole,
        asset_returns=problem.means,
        asset_variances=asset_variances,
        asset_risks=asset_risks,
        mandate=problem.mandate,
        tracks_benchmark=problem.benchmark is not None,
    )


def measure(problem: Problem, segments: Sequence[Segment]) -> tuple[Curve, np.ndarray]:
    """The segments' returns and risks, and the terms of their own variance."""
    returns, variances = np.empty((len(segments), 2)), np.empty((len(segments), 3))
    overlaps = np.zeros((len(segments), 2))
    rebalance, benchmark = problem.mandate.rebalance, problem.benchmark
    exposures = None if benchmark is None else problem.covariance @ benchmark
    for index, (assets, start, end, _) in enumerate(segments):
        ends = np.array([start, end])
        products = ends @ problem.covariance[assets[:, None], assets] @ ends.T
        variances[index] = products[0, 0], products[0, 1], products[1, 1]
        returns[index] = (ends * problem.means[assets]).sum(axis=1)
        if rebalance:
            current = rebalance.current[assets]
            returns[index] -= ((np.abs(ends - current) - current) * rebalance.costs[assets]).sum(axis=1)
        if exposures is not None:
            overlaps[index] = ends @ exposures[assets]
    if rebalance:
        returns -= rebalance.costs @ rebalance.current
    risks = variances
    if exposures is not None:
        first, last = overlaps.T
        risks = variances - np.column_stack([2 * first, first + last, 2 * last]) + exposures @ benchmark
    return Curve(returns, risks), variances
