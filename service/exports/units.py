"""How to write a job's returns and risks."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple


class Units(NamedTuple):
    """Figures estimated from a history are known to be fractions. Any others are in the client's own unit."""

    is_percent: bool = False
    period: str = ""

    @classmethod
    def of(cls, summary: Mapping[str, Any] | None) -> "Units":
        """From a job's `input`."""
        if not summary or summary["source"] not in ("prices", "returns"):
            return cls()
        is_annual = (summary.get("estimation") or {}).get("periods_per_year")
        return cls(is_percent=True, period="per year" if is_annual else "per period")

    def heading(self, figure: str) -> str:
        return f"{figure} {self.period}".strip()

    def write(self, value: float, step: float) -> str:
        """With the digits that tell apart two values this far from each other."""
        scale, sign = (100, "%") if self.is_percent else (1, "")
        value, step = value * scale, step * scale or 1
        last_place = math.floor(math.log10(step) + 1e-9)
        if -8 <= last_place <= 6:
            return f"{value:z.{max(-last_place, 0)}f}{sign}"
        digits = math.floor(math.log10(max(abs(value), step)) + 1e-9) - last_place
        return f"{value:z.{digits}e}{sign}"
