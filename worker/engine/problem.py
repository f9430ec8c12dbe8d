"""A validated portfolio problem. Assets are positions in arrays; names stay with the caller."""

from dataclasses import dataclass

import numpy as np

from worker.engine.arrays import Flags, Floats, Integers

WEIGHT_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Group:
    """Limits on the total weight of some assets, and on how many of them are held."""

    members: Integers
    min_weight: float = 0.0
    max_weight: float = 1.0
    max_count: int | None = None


@dataclass(frozen=True, eq=False)
class Rebalance:
    """The weights held now, the cost of each unit traded, and a limit on half the sum of absolute changes."""

    current: Floats
    costs: Floats
    max_turnover: float | None = None

    def turnover(self, weights: Floats) -> float:
        return float(np.abs(weights - self.current).sum() / 2)

    def cost(self, weights: Floats) -> float:
        return float(self.costs @ np.abs(weights - self.current))


@dataclass(frozen=True, eq=False)
class Mandate:
    """The rules that a fully invested, long-only portfolio obeys.

    Floors and caps bind only on held assets. An asset that is required, or that counts towards a
    `min_count` above one, has a positive floor.
    """

    floors: Floats
    caps: Floats
    min_count: int
    max_count: int
    required: Flags
    excluded: Flags
    groups: tuple[Group, ...] = ()
    rebalance: Rebalance | None = None

    @classmethod
    def plain(
        cls, size: int, count: int | None = None, floor: float | Floats = 0.0, cap: float | Floats = 1.0
    ) -> "Mandate":
        """Exactly `count` holdings, or any number, between a floor and a cap."""
        return cls(
            floors=np.full(size, floor, dtype=np.float64),
            caps=np.full(size, cap, dtype=np.float64),
            min_count=count or 1,
            max_count=count or size,
            required=np.zeros(size, dtype=np.bool_),
            excluded=np.zeros(size, dtype=np.bool_),
        )

    @property
    def eligible(self) -> Flags:
        """The assets that a portfolio may hold."""
        return ~self.excluded & (self.caps > 0)


@dataclass(frozen=True, eq=False)
class Problem:
    """A market and a mandate. The covariance is symmetric and C-contiguous.

    Risk is the variance of the weights less the benchmark, or of the weights alone without one.
    Return is net of transaction costs.
    """

    means: Floats
    covariance: Floats
    mandate: Mandate
    benchmark: Floats | None = None

    def __post_init__(self) -> None:
        # A read-only view keeps the largest array safe to share, and gives the kernels one type to compile for.
        view = np.ascontiguousarray(self.covariance, dtype=np.float64).view()
        view.flags.writeable = False
        object.__setattr__(self, "covariance", view)

    @property
    def size(self) -> int:
        return len(self.means)
