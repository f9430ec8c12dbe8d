"""The limits on an input's size, applied as early as they can be."""

from dataclasses import asdict

from pydantic_core import from_json

from service.api.settings import ApiSettings
from service.inputs import Limits
from service.intake.document import BYTE_ORDER_MARK
from service.models.problem import refusal

HEAD_BYTES = 2**20
_LIGHT_ASSETS = 600


class NotLightError(Exception):
    """The submission takes too much time or memory to be read in the API's own process."""


class _LightLimits(Limits):
    """A short body can still describe a large covariance, by a factor model or a brief history."""

    def check_assets(self, count: int, pointer: str) -> None:
        super().check_assets(count, pointer)
        if count > _LIGHT_ASSETS:
            raise NotLightError


def full_limits(settings: ApiSettings) -> Limits:
    return Limits(settings.max_assets, cells=settings.max_body_values, workbook_bytes=settings.max_workbook_bytes)


def light_limits(settings: ApiSettings) -> Limits:
    return _LightLimits(**asdict(full_limits(settings)))


def check_head(head: bytes, settings: ApiSettings) -> None:
    """Refuse too many assets from the first bytes of a JSON body, if those show it."""
    try:
        document = from_json(head.removeprefix(BYTE_ORDER_MARK), allow_partial=True)
    except ValueError:
        return
    if not isinstance(document, dict):
        return
    for field in ("assets", "expected_returns", "volatilities", "covariance", "correlation"):
        entries = document.get(field)
        if field in ("covariance", "correlation") and isinstance(entries, list | dict):
            entries = next(iter(entries.values() if isinstance(entries, dict) else entries), None)
        if isinstance(entries, list | dict) and len(entries) > settings.max_assets:
            raise refusal(f"/{field}", f"there are more assets than the limit of {settings.max_assets:,}; send fewer")
