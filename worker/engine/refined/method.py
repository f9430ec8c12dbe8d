"""`hopfield_refined` from end to end: which stages run, and for how long."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Integers
from worker.engine.assemble import assemble
from worker.engine.errors import NoneFoundError, TooLargeError
from worker.engine.feasibility import richest_selection
from worker.engine.frontier import Frontier, Segment
from worker.engine.options import SolverOptions
from worker.engine.problem import Mandate, Problem
from worker.engine.refined.archive import Archive
from worker.engine.refined.enumeration import all_selections
from worker.engine.refined.envelope import pieces_of
from worker.engine.refined.model import Model, build_model
from worker.engine.refined.search import Search
from worker.engine.refined.segments import efficient_spans, segments_of
from worker.engine.refined.standard import MOST_ASSETS, Standard, trace_standard
from worker.engine.refined.trace import Chain, trace
from worker.engine.refined.walk import Gait
from worker.engine.run import Run


class Stages(NamedTuple):
    """Parts of the method that can be switched off, to measure what each is worth."""

    sweep: bool = True
    search: bool = True
    enumerate_up_to: int = 2000


def solve_refined(problem: Problem, options: SolverOptions, run: Run, stages: Stages = Stages()) -> Frontier:  # noqa: B008
    richest = richest_selection(problem)
    standard = trace_standard(problem, run)
    model = build_model(problem)[0]
    if _is_convex(model, standard):
        segments, proven = _standard_segments(standard, run), standard.is_whole
    else:
        archive = Archive(model)
        archive.absorb([archive.examine([richest])])
        if not len(archive.envelope):
            raise NoneFoundError("the mandate can be met only to within rounding, if at all; loosen its tightest limit")
        if everything := all_selections(model, stages.enumerate_up_to):
            archive.absorb(list(run.map(archive.examine, [everything[part::4] for part in range(4)], 0.05, 0.95)))
        else:
            _search(Search(archive, standard, run, options.seed), options.effort, stages)
        segments, proven = _archived_segments(archive), bool(everything) and archive.all_whole
    return replace(assemble(problem, segments, standard.curve(), standard.is_whole), proven=proven)


def _search(search: Search, effort: float, stages: Stages) -> None:
    long = Gait(30, min(len(search.archive.model.means), 64), 12, 4, True)
    rounds = max(1, round(3 * effort))
    if stages.sweep:
        search.sweep(48, 0.0, None, (0.05, 0.1))
    if not stages.search:
        return
    for start, middle, end in (
        np.linspace([0.1, 0.1, 0.1], [0.9, 0.9, 0.9], rounds, endpoint=False) + np.arange(3) * 0.4 / rounds
    ):
        if stages.sweep:
            search.sweep(48, 1.0, long, (start, middle))
        search.deepen(48, long._replace(is_soft=False), (middle, end))
    for _ in range(6):
        search.polish(long._replace(patience=4, is_soft=False), 400, (0.9, 0.9))


def _is_convex(model: Model, standard: Standard) -> bool:
    """Whether the standard frontier obeys the floors and counts as it stands, and so is the answer."""
    if model.floors.any():
        return False
    if not standard.is_whole:
        return model.max_count >= (model.caps > 0).sum() and bool(
            (model.group_counts >= model.members.sum(axis=1)).all()
        )
    held = standard.chain.weights > 1e-13
    held[1:] |= held[:-1].copy()
    group_counts = held.astype(np.float64) @ model.members[:, standard.assets].T
    return bool(held.sum(axis=1).max() <= model.max_count and (group_counts <= model.group_counts).all())


def _standard_segments(standard: Standard, run: Run) -> list[Segment]:
    if not len(standard.chain.corners):
        raise NoneFoundError("the mandate can be met only to within rounding, if at all; loosen its tightest limit")
    if standard.exact_from > 0 and not run.stopped_early:
        raise TooLargeError(
            f"without a count or a floor this frontier draws on more than {MOST_ASSETS} assets; "
            "set a cardinality or a min_weight"
        )
    spans = efficient_spans(pieces_of(standard.chain, 0))
    return segments_of(spans, standard.model, lambda _: (standard.assets, standard.chain))


def _archived_segments(archive: Archive) -> list[Segment]:
    def chain_of(owner: int) -> tuple[Integers, Chain]:
        return archive.selections[owner], trace(archive.model, archive.selections[owner])

    return segments_of(efficient_spans(archive.envelope), archive.model, chain_of)


def warm_refined(run: Run) -> None:
    """Compile or load every kernel, by solving a small problem with all stages."""
    problem = Problem(np.arange(5.0), np.diag(np.arange(1.0, 6.0)), Mandate.plain(5, count=2, floor=0.1))
    solve_refined(problem, SolverOptions(effort=0.1), run, Stages(enumerate_up_to=0))
