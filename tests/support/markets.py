"""Seeded factor markets."""

import numpy as np


def market(size, seed=0):
    """Means and a positive definite covariance."""
    random = np.random.default_rng(seed)
    loadings = random.normal(0.05, 0.08, (size, 4))
    covariance = loadings @ loadings.T
    covariance[np.diag_indices(size)] += random.uniform(0.01, 0.06, size)
    return random.normal(0.06, 0.03, size), covariance


def request_body(size=12, seed=0, cardinality=4, **solver):
    """A body for `POST /v1/jobs`."""
    means, covariance = market(size, seed)
    return {
        "expected_returns": means.tolist(),
        "covariance": covariance.tolist(),
        "constraints": {"cardinality": cardinality, "min_weight": 0.01},
        "solver": solver,
    }
