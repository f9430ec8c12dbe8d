"""How time and memory grow with the number of assets and of holdings, on generated factor markets."""

import argparse
import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.tables import print_table
from benchmarks.timing import timed_solve
from worker.engine.problem import Mandate, Problem
from worker.engine.solve import warm

SIZES = [(100, 20), (500, 20), (1000, 20), (2000, 20), (5000, 5), (5000, 20), (5000, 50), (5000, 100)]


def factor_problem(size: int, count: int) -> Problem:
    """A market factor, fifteen smaller ones and specific risk, in annual units."""
    random = np.random.default_rng(size)
    loadings = np.column_stack([random.normal(0.16, 0.05, size), random.normal(0, 0.04, (size, 15))])
    covariance = loadings @ loadings.T
    covariance[np.diag_indices(size)] += random.uniform(0.15, 0.5, size) ** 2
    means = 0.02 + 0.3 * loadings[:, 0] + random.normal(0, 0.03, size)
    return Problem(means, covariance, Mandate.plain(size, count, floor=0.005, cap=0.3))


def measure(size: int, count: int) -> list[object]:
    warm()
    problem = factor_problem(size, count)
    (frontier, two_threads), (_, one_thread) = timed_solve(problem), timed_solve(problem, threads=1)
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    times = [f"{two_threads:.2f}", f"{one_thread:.2f}", f"{one_thread / two_threads:.2f}"]
    return [f"{size:,}", count, len(frontier), *times, f"{peak_bytes / 1e6:.0f}", f"{8 * size**2 / 1e6:.0f}"]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    # A process for each row, so that its peak memory is its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        print_table(
            "Growth with size",
            ["Assets", "K", "Segments", "2 threads, s", "1 thread, s", "Speed-up", "Peak, MB", "Covariance, MB"],
            pool.map(measure, *zip(*SIZES, strict=True)),
        )


if __name__ == "__main__":
    main()
