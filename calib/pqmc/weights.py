"""Arithmetic on importance weights, from their logarithms."""

import numpy as np

_UNDERFLOW = -700.0  # np.exp is many times slower below this


def log_sum(values: np.ndarray) -> np.ndarray:
    """log Σ exp over the first axis. SciPy's `logsumexp` takes several times as long on small arrays."""
    top = values.max(axis=0)
    shifted = values - np.where(np.isfinite(top), top, 0)
    return top + np.log(np.exp(np.maximum(shifted, _UNDERFLOW)).sum(axis=0))


def normalize(log_weights: np.ndarray) -> np.ndarray:
    """Weights that sum to 1 over the first axis, where at least one must be finite."""
    shifted = log_weights - log_weights.max(axis=0)
    weights = np.exp(np.maximum(shifted, _UNDERFLOW))
    weights *= shifted > _UNDERFLOW
    return weights / weights.sum(axis=0)


def effective_size(log_weights: np.ndarray) -> float:
    """Kish's effective sample size; 0 if every weight is zero."""
    if not np.isfinite(log_weights).any():
        return 0.0
    weights = normalize(log_weights)
    return float(1 / (weights @ weights))
