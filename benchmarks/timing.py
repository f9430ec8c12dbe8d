"""Time a solve."""

import time

from worker.engine.frontier import Frontier
from worker.engine.options import SolverOptions
from worker.engine.problem import Problem
from worker.engine.solve import solve


def timed_solve(problem: Problem, threads: int = 2, seed: int = 0) -> tuple[Frontier, float]:
    started = time.perf_counter()
    frontier = solve(problem, SolverOptions(seed=seed), threads)
    return frontier, time.perf_counter() - started
