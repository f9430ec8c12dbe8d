"""The default method against published and proven optima."""

import pytest

from benchmarks.cases import load_cases
from worker.engine.options import SolverOptions
from worker.engine.solve import solve


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("orlib", 1e-6), ("degenerate", 1e-6), ("mandates", 1e-6), ("buy-in", 1e-3), ("large", 1e-3)],
)
def test_every_reference_point_is_matched(shared_dir, name, tolerance):
    cases = list(load_cases(shared_dir, name))
    assert cases
    for case in cases:
        assert case.excess(solve(case.problem, SolverOptions(), threads=2)).max() <= tolerance, case.name
