"""Run HiGHS on a program: silent, and on the calling thread alone, so that it is safe before and after a fork."""

import time
from typing import Any, NamedTuple

import highspy
import numpy as np

from worker.engine.arrays import Flags, Floats
from worker.engine.feasibility.program import Program

GAP = 1e-7
"""Objectives that differ by less are equal."""
TIGHTEST = 1e-10
"""The least feasibility tolerance that HiGHS accepts."""

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": TIGHTEST,
    "dual_feasibility_tolerance": 1e-8,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": GAP,
    "mip_heuristic_run_feasibility_jump": False,
}
_STATUS = highspy.HighsModelStatus


class Answer(NamedTuple):
    solution: Floats | None
    objective: float
    duals: Floats
    proven: bool
    """That the solution is optimal or, without one, that none exists."""


def solve_relaxed(program: Program, deadline: float, held: Flags | None = None) -> Answer:
    """Solve with the switches free between 0 and 1, or fixed at `held`."""
    required = program.mandate.required[program.assets]
    low, high = (required, np.ones_like(required)) if held is None else (held, held)
    return _run(_load(program, low, high, np.zeros_like(required), {"presolve": "off"}), deadline)


def solve_whole(program: Program, deadline: float, options: dict[str, Any]) -> Answer:
    required = program.mandate.required[program.assets]
    return _run(_load(program, required, np.ones_like(required), program.whole_switches(), options), deadline)


def _load(program: Program, low: Flags, high: Flags, whole: Flags, options: dict[str, Any]) -> Any:
    highs = highspy.Highs()
    for name, value in (_OPTIONS | options).items():
        highs.setOptionValue(name, value)
    switches, stretches = len(program.assets), len(program.rooms)
    columns = np.arange(switches + stretches, dtype=np.int32)
    highs.addVars(len(columns), np.append(low, np.zeros(stretches)), np.append(high, program.rooms))
    highs.changeColsCost(len(columns), columns, program.gains)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    if count := int(whole.sum()):
        highs.changeColsIntegrality(count, columns[:switches][whole], np.ones(count, dtype=np.uint8))
    for row in program.rows:
        highs.addRow(row.low, row.high, len(row.columns), row.columns.astype(np.int32), row.values)
    # A stretch is open only as far as its switch is on.
    links = np.column_stack([program.owners, columns[switches:]]).astype(np.int32).ravel()
    values = np.column_stack([-program.rooms, np.ones(stretches)]).ravel()
    starts = 2 * columns[:stretches]
    highs.addRows(stretches, np.full(stretches, -np.inf), np.zeros(stretches), len(links), starts, links, values)
    return highs


def _run(highs: Any, deadline: float) -> Answer:
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        return Answer(None, -np.inf, np.empty(0), proven=False)
    highs.setOptionValue("time_limit", seconds)
    if highs.run() == highspy.HighsStatus.kError:
        # HiGHS refuses to run if other code on this thread started it with more threads.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        # Every column is bounded, so the program cannot be unbounded.
        return Answer(None, -np.inf, np.empty(0), status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible))
    solution = highs.getSolution()
    values, duals = np.array(solution.col_value), np.array(solution.row_dual)
    return Answer(values, info.objective_function_value, duals, status == _STATUS.kOptimal)
