"""Read J. E. Beasley's OR-Library portfolio files."""

from pathlib import Path

import numpy as np

from worker.engine.arrays import Floats


def read_orlib(path: Path | str) -> tuple[Floats, Floats]:
    """The means and the covariance in a `portN.txt`."""
    numbers = np.array(Path(path).read_text().split(), dtype=np.float64)
    size = int(numbers[0])
    means, deviations = numbers[1 : 1 + 2 * size].reshape(size, 2).T
    entries = numbers[1 + 2 * size :].reshape(-1, 3)
    rows, columns = entries[:, :2].astype(np.int64).T - 1
    correlation = np.empty((size, size))
    correlation[rows, columns] = correlation[columns, rows] = entries[:, 2]
    return means.copy(), correlation * np.outer(deviations, deviations)
