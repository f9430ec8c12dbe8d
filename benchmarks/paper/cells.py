"""Figures from a comparison, as the cells of a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from benchmarks.paper.published import PAPER, ROWS


def measured(comparisons: Sequence[Mapping[str, Any]], method: str, figure: str) -> str:
    """A figure over several seeds, in the units of `PAPER`. `figure` is one of its keys."""
    values = [_figure(comparison, method, figure) for comparison in comparisons]
    scale = 1 if figure.endswith("portfolios") else 1e6 if figure.endswith("distance") else 100
    return mean_and_range([value * scale for value in values if value is not None], _digits(figure))


def published(method: str, figure: str) -> str:
    value = PAPER[figure][ROWS.index(method)] if method in ROWS else None
    return "–" if value is None else f"{value:.{_digits(figure)}f}"


def mean_and_range(values: Sequence[float], digits: int) -> str:
    if not values:
        return "–"
    mean, least, most = (f"{value:.{digits}f}" for value in (np.mean(values), min(values), max(values)))
    return mean if least == most else f"{mean} ({least}–{most})"


def _digits(figure: str) -> int:
    return 2 if figure == "persistence" else 0


def _figure(comparison: Mapping[str, Any], method: str, figure: str) -> float | None:
    rows = {row["method"]: row for row in comparison["methods"]} | {"merged": {"after_merge": comparison["merged"]}}
    part, _, name = figure.partition(".")
    value = rows[method].get(part)
    return value[name] if name and value else value
