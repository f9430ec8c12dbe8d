"""A market from the parts of an upload."""

from collections.abc import Mapping, Sequence

from service.inputs.limits import DEFAULT_LIMITS, Limits
from service.inputs.market import Market
from service.inputs.models import Estimation, FileOptions

UPLOAD_PARTS = ("prices", "returns", "orlib", "covariance", "expected_returns")


def from_files(
    files: Mapping[str, bytes],
    options: FileOptions | None = None,
    estimation: Estimation | None = None,
    assets: Sequence[str] | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Market:
    raise NotImplementedError
