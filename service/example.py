"""An example to try: five years of made-up weekly prices, from a seeded factor model."""

from datetime import date, timedelta

import numpy as np

OPTIONS = {"constraints": {"cardinality": 4, "min_weight": 0.1}, "estimation": {"periods_per_year": 52}}
"""A mandate under which the example's frontier has gaps."""

# Four to a sector, from the calmest sector to the wildest.
_TICKERS = (
    *("GNOME", "GOLEM", "DRYAD", "BROWNIE"),
    *("MERMAID", "SELKIE", "KELPIE", "NAIAD"),
    *("CENTAUR", "MINOTAUR", "CYCLOPS", "OGRE"),
    *("GRIFFIN", "PEGASUS", "SPHINX", "HARPY"),
    *("UNICORN", "WYVERN", "BASILISK", "CHIMERA"),
)
_SECTOR_SIZE = 4
_WEEKS = 260
_FIRST_DAY = date(2020, 1, 3)
_SEED = 9


def prices_csv() -> bytes:
    days = (_FIRST_DAY + timedelta(weeks=week) for week in range(_WEEKS + 1))
    rows = (
        ",".join([day.isoformat(), *(f"{price:.2f}" for price in prices)])
        for day, prices in zip(days, _prices(), strict=True)
    )
    return "\n".join([",".join(["Date", *_TICKERS]), *rows, ""]).encode()


def _prices() -> np.ndarray:
    random, count = np.random.default_rng(_SEED), len(_TICKERS)
    sectors = random.standard_normal((_WEEKS, count // _SECTOR_SIZE)).repeat(_SECTOR_SIZE, axis=1)
    shocks = 0.45 * random.standard_normal((_WEEKS, 1)) + 0.45 * sectors + 0.77 * random.standard_normal(sectors.shape)
    volatilities = np.linspace(0.07, 0.3, count) * random.uniform(0.85, 1.15, count)
    means = 0.015 + volatilities * random.uniform(0.1, 0.55, count)
    # Centred, since five years of luck would swamp the means.
    returns = means / 52 + (shocks - shocks.mean(axis=0)) * volatilities / 52**0.5
    return np.asarray(np.vstack([random.uniform(20, 200, count), 1 + returns]).cumprod(axis=0))
