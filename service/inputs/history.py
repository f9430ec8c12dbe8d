"""A market from the request's `history`."""

from collections.abc import Sequence

from service.inputs.limits import DEFAULT_LIMITS, Limits
from service.inputs.market import Market
from service.inputs.models import Estimation, History


def from_history(
    history: History,
    estimation: Estimation | None = None,
    assets: Sequence[str] | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Market:
    raise NotImplementedError
