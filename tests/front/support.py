"""Requests and a browser, for the tests of the exports, the command line and the page."""

import csv
import io
import shutil
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import sync_playwright

KEY = "front-0123456789abcdef"
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome", "chrome"])), None)

# One holding at a time, so the frontier is the first three assets, and nothing between them.
POINTS = {
    "assets": ["LOW", "MID", "HIGH", "POOR"],
    "expected_returns": [0.02, 0.05, 0.1, 0.03],
    "covariance": np.diag([0.01, 0.04, 0.09, 0.0625]).tolist(),
    "constraints": {"cardinality": 1},
}
# LOW alone is a point. Then nothing until HIGH reaches its floor, at a return of 0.06; then a curve up to HIGH alone.
GAPPED = {
    "assets": ["LOW", "HIGH"],
    "expected_returns": [0.02, 0.1],
    "covariance": [[0.01, 0], [0, 0.09]],
    "constraints": {"min_weight": {"HIGH": 0.5}},
}
TRACKING = {
    **POINTS,
    "constraints": {"cardinality": 2, "min_weight": 0.1},
    "benchmark": {"LOW": 0.5, "MID": 0.3, "HIGH": 0.2},
    "rebalance": {"current_weights": {"LOW": 1}, "transaction_cost": 0.001},
}
AWKWARD_NAMES = [
    "<img src=x onerror=alert(1)>",
    "</text><script>alert(1)</script>",
    "[bold red]A[/] :smile:",
    "\x1b[2J\x9b1m\x07",
    "=1+1",
    'a;=2+2,"@b\n-3',
    "variance",
    "__proto__",
    "Société 日本",
    "\u202eW" + "W" * 150,
]


def market_of(names):
    """Every asset is held somewhere on its frontier."""
    steps = np.arange(1, len(names) + 1)
    return {"assets": names, "expected_returns": (steps / 100).tolist(), "covariance": np.diag(steps / 50).tolist()}


def read_csv(content, delimiter=","):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""), delimiter=delimiter))


@contextmanager
def chromium():
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        yield browser
