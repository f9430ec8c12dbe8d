"""Try every selection. Risks are good to about 1e-7 of themselves plus 1e-10 of the mean variance."""

from functools import lru_cache
from itertools import combinations

import numpy as np

from tests.oracle.program import TOLERANCE, Program

# A target this little above a selection's highest return, as a share of the largest mean, counts as that return.
_REACH = 1e-10


def highest_return(problem):
    """The highest return net of costs, or None if the mandate is infeasible."""
    return max((top for _, top in _feasible(problem)), default=None)


def least_risk(problem, target=None):
    """The least risk at a net return of `target` or more, or None if that is out of reach."""
    return _least(_feasible(problem), target)


def relaxed_highest_return(problem):
    """`highest_return` under the rules of `relaxed_risk`."""
    return max((top for _, top in _relaxed(problem)), default=None)


def relaxed_risk(problem, target=None):
    """`least_risk` without the count, the floors, the required assets and the groups' counts."""
    return _least(_relaxed(problem), target)


def selections(mandate):
    """Every set of assets that the counts allow, and whose floors and caps can sum to 1."""
    allowed = _allowed(mandate)
    required = set(np.flatnonzero(mandate.required))
    counted = [(set(group.members), group.max_count) for group in mandate.groups if group.max_count is not None]
    for count in range(max(mandate.min_count, 1), min(mandate.max_count, len(allowed)) + 1):
        for assets in map(list, combinations(allowed, count)):
            if (
                required.issubset(assets)
                and all(len(members.intersection(assets)) <= most for members, most in counted)
                and mandate.floors[assets].sum() <= 1 + TOLERANCE
                and mandate.caps[assets].sum() >= 1 - TOLERANCE
            ):
                yield assets


def _allowed(mandate):
    return np.flatnonzero(~mandate.excluded & (mandate.caps > 0)).tolist()


@lru_cache(maxsize=4)
def _feasible(problem):
    floors = problem.mandate.floors
    found = {frozenset(assets): assets for assets in selections(problem.mandate)}
    # A selection adds nothing to a larger one whose further asset may weigh zero.
    free = np.flatnonzero(floors == 0).tolist()
    needed = [assets for key, assets in found.items() if not any(key | {i} in found for i in free if i not in key)]
    return _with_tops(Program(problem, assets, floors[assets]) for assets in needed)


@lru_cache(maxsize=4)
def _relaxed(problem):
    assets = _allowed(problem.mandate)
    return _with_tops([Program(problem, assets, np.zeros(len(assets)))] if assets else [])


def _with_tops(programs):
    return [(program, top) for program in programs if (top := program.highest_return()) is not None]


def _least(programs, target):
    if target is None or target == -np.inf:
        return min((program.least_risk(None) for program, _ in programs), default=None)
    reach = [(program, top) for program, top in programs if target <= top + _REACH * program.return_unit]
    return min(
        (program.least_risk(min(target, top - 1e-12 * program.return_unit)) for program, top in reach), default=None
    )
