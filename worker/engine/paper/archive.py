"""The paper's set H: every portfolio offered so far that no other beats in both return and variance."""

from typing import NamedTuple

import numpy as np

from worker.engine.arrays import Flags, Floats, Integers
from worker.engine.errors import TooLargeError
from worker.engine.jit import inner

MAX_PORTFOLIOS = 50_000
MAX_WEIGHTS = 5_000_000


class Archive(NamedTuple):
    returns: Floats
    variances: Floats
    assets: Integers
    """Shape (capacity, K), as is `weights`."""
    weights: Floats
    rows: Integers
    """The rows in use, by rising return, and then the free ones."""
    size: Integers
    overflowed: Flags


def new_archive(offers: int, count: int) -> Archive:
    """Room for this many portfolios of `count` assets, up to the limits."""
    capacity = min(offers, MAX_PORTFOLIOS, MAX_WEIGHTS // count)
    return Archive(
        returns=np.empty(capacity),
        variances=np.empty(capacity),
        assets=np.empty((capacity, count), dtype=np.int64),
        weights=np.empty((capacity, count)),
        rows=np.arange(capacity),
        size=np.zeros(1, dtype=np.int64),
        overflowed=np.zeros(1, dtype=np.bool_),
    )


def used_rows(archive: Archive) -> Integers:
    """By rising return. Raises if a portfolio had to be turned away for lack of room."""
    if archive.overflowed[0]:
        raise TooLargeError(
            f"the search found more than {len(archive.rows):,} non-dominated portfolios; lower repeats, population or "
            "evaluations, raise lambda_step, or use hopfield_refined, which returns the curve itself"
        )
    return archive.rows[: archive.size[0]]


@inner
def offer(archive: Archive, expected_return: float, variance: float, assets: Integers, weights: Floats) -> None:
    """Add a portfolio unless one as good is there, and drop those that it beats."""
    rows, size = archive.rows, archive.size[0]
    place = _first_with_return(archive, expected_return)
    if place < size and archive.variances[rows[place]] <= variance:
        return
    if place < size and archive.returns[rows[place]] == expected_return:
        place += 1
    while place > 0 and archive.variances[rows[place - 1]] >= variance:
        place -= 1
        size -= 1
        _move(rows, place, size)
    if size == len(rows):
        archive.overflowed[0] = True
        return
    _move(rows, size, place)
    archive.size[0] = size + 1
    row = rows[place]
    archive.returns[row], archive.variances[row] = expected_return, variance
    for slot in range(len(assets)):
        archive.assets[row, slot], archive.weights[row, slot] = assets[slot], weights[slot]


@inner
def absorb(archive: Archive, other: Archive) -> None:
    for row in other.rows[: other.size[0]]:
        offer(archive, other.returns[row], other.variances[row], other.assets[row], other.weights[row])


@inner
def _first_with_return(archive: Archive, least: float) -> int:
    low, high = 0, archive.size[0]
    while low < high:
        middle = (low + high) // 2
        if archive.returns[archive.rows[middle]] < least:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def _move(rows: Integers, source: int, target: int) -> None:
    """Take an entry out and put it back elsewhere, shifting those between."""
    moved = rows[source]
    for place in range(source, target):
        rows[place] = rows[place + 1]
    for place in range(source, target, -1):
        rows[place] = rows[place - 1]
    rows[target] = moved
