"""Reference answers for small problems, by enumeration and clarabel, sharing no code with the engine's solvers."""

from tests.oracle.enumeration import highest_return, least_risk, relaxed_highest_return, relaxed_risk, selections
from tests.oracle.problems import random_problem

__all__ = ["highest_return", "least_risk", "random_problem", "relaxed_highest_return", "relaxed_risk", "selections"]
