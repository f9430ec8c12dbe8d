"""Tables 1 to 7."""

from collections.abc import Sequence

from benchmarks.paper.cells import measured, published
from benchmarks.tables import print_table
from worker.engine.options import SolverOptions
from worker.engine.paper.budget import HEURISTICS
from worker.engine.problem import Problem
from worker.engine.solve import solve


def _pair(part: str, measure: str) -> dict[str, str]:
    return {"Return": f"{part}.return_{measure}", "Variance": f"{part}.variance_{measure}"}


TABLES = {
    "Persistence": {"Portfolios": "before_merge.portfolios", "% of those evaluated": "persistence"},
    "Average distance, in millionths": _pair("before_merge", "distance"),
    "Occupancy, %": _pair("before_merge", "occupancy"),
    "Points surviving the merge": {"Portfolios": "after_merge.portfolios", "% of its own": "survival"},
    "Contribution to the merge": {"% of the merged frontier": "contribution"},
    "Average distance after the merge, in millionths": _pair("after_merge", "distance"),
    "Occupancy after the merge, %": _pair("after_merge", "occupancy"),
}


def print_comparison(problem: Problem, seeds: Sequence[int], threads: int) -> None:
    """The row of `hopfield_refined` comes from a second merge, of all five, so that the others match the paper's."""
    of_four, of_five = (
        [solve(problem, SolverOptions("merged", seed, include_refined=refined), threads).comparison for seed in seeds]
        for refined in (False, True)
    )
    runs = {"merged": of_four, **dict.fromkeys(HEURISTICS, of_four), "hopfield_refined": of_five}
    for number, (title, columns) in enumerate(TABLES.items(), 1):
        header = ["Method", *(cell for heading in columns for cell in (heading, "Paper"))]
        rows = [_row(method, comparisons, list(columns.values())) for method, comparisons in runs.items()]
        print_table(f"Table {number}. {title}", header, [row for row in rows if set(row[1:]) != {"–"}])


def _row(method: str, comparisons: list, figures: list[str]) -> list[str]:
    pairs = [(measured(comparisons, method, figure), published(method, figure)) for figure in figures]
    return [f"`{method}`", *(cell for pair in pairs for cell in pair)]
