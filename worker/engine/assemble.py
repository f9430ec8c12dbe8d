"""Turn a method's segments into a frontier, working every figure out again from the weights."""

from collections.abc import Sequence

import numpy as np

from worker.engine.arrays import Floats
from worker.engine.curve import Curve
from worker.engine.frontier import Frontier, Segment
from worker.engine.problem import Problem

_BLOCK = 64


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
        weights=np.concatenate([np.column_stack([segment.start, segment.end]) for segment in segments]),
        sources=sources or None,
        standard=standard,
        standard_is_whole=standard_is_whole,
        asset_returns=problem.means,
        asset_variances=asset_variances,
        asset_risks=asset_risks,
        mandate=problem.mandate,
        tracks_benchmark=problem.benchmark is not None,
    )


def measure(problem: Problem, segments: Sequence[Segment]) -> tuple[Curve, Floats]:
    """The segments' returns and risks, and the terms of their own variance."""
    benchmark = np.zeros(problem.size) if problem.benchmark is None else problem.benchmark
    exposures = problem.covariance @ benchmark if benchmark.any() else benchmark
    blocks = [_measure_block(problem, segments[i : i + _BLOCK], exposures) for i in range(0, len(segments), _BLOCK)]
    returns, variances, overlaps = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    first, last = overlaps.T
    risks = variances - np.column_stack([2 * first, first + last, 2 * last]) + exposures @ benchmark
    for terms in (risks, variances):
        # Rounding can take a riskless portfolio below zero.
        terms[:, ::2] = np.maximum(terms[:, ::2], 0)
    return Curve(returns, risks), variances


def _measure_block(problem: Problem, segments: Sequence[Segment], exposures: Floats) -> tuple[Floats, Floats, Floats]:
    """Neighbouring segments hold much the same assets, so one matrix product serves them all."""
    assets, columns = np.unique(np.concatenate([segment.assets for segment in segments]), return_inverse=True)
    rows = np.repeat(np.arange(len(segments)), [len(segment.assets) for segment in segments])
    ends = np.zeros((2, len(segments), len(assets)))
    ends[0, rows, columns] = np.concatenate([segment.start for segment in segments])
    ends[1, rows, columns] = np.concatenate([segment.end for segment in segments])
    products = ends @ problem.covariance[assets[:, None], assets]
    variances = np.column_stack([(products[one] * ends[other]).sum(axis=1) for one, other in ((0, 0), (0, 1), (1, 1))])
    # Sums along rows, unlike a matrix product, give the two ends of a point exactly the same figures.
    returns = (ends * problem.means[assets]).sum(axis=2)
    if rebalance := problem.mandate.rebalance:
        current = rebalance.current[assets]
        returns -= ((np.abs(ends - current) - current) * rebalance.costs[assets]).sum(axis=2)
        returns -= rebalance.costs @ rebalance.current
    return returns.T, variances, (ends * exposures[assets]).sum(axis=2).T
