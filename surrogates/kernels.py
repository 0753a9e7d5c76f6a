"""Correlation functions of the scaled squared distance d² = Σᵢ θᵢ hᵢ².

The Matérn kernels are scaled so that they tend to the Gaussian one, exp(−d²), as their smoothness grows.
A θ that suits one kernel is therefore a fair start for another.
"""

import numpy as np

KERNELS = ("gaussian", "matern52", "matern32")
_STRETCH = {"gaussian": -1.0, "matern52": 10.0, "matern32": 6.0}


def left_factor(points: np.ndarray) -> np.ndarray:
    """Extend scaled points (..., n, d) so that a product with `right_factor` gives distances."""
    extended = np.ones((*points.shape[:-1], points.shape[-1] + 2))
    extended[..., :-2] = points
    extended[..., -2] = np.einsum("...i,...i->...", points, points)
    return extended


def right_factor(kernel: str, points: np.ndarray) -> np.ndarray:
    """Return the (..., d + 2, n) factor that completes the argument of `correlate`."""
    extended = left_factor(points)[..., [*range(points.shape[-1]), -1, -2]]
    extended[..., :-2] *= -2.0
    return np.ascontiguousarray(np.swapaxes(extended, -1, -2)) * _STRETCH[kernel]


def correlate(kernel: str, product: np.ndarray) -> np.ndarray:
    """Turn `left_factor(a) @ right_factor(kernel, b)` into correlations. Overwrites `product`."""
    if kernel == "gaussian":
        return np.exp(product, out=product)
    r = np.sqrt(np.abs(product, out=product))
    if kernel == "matern52":
        product *= 1 / 3
        product += r
        product += 1.0
    else:
        np.add(r, 1.0, out=product)
    product *= np.exp(np.negative(r, out=r), out=r)
    return product


def correlation(kernel: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Correlations (..., n, m) between scaled points a (..., n, d) and b (..., m, d)."""
    return correlate(kernel, left_factor(a) @ right_factor(kernel, b))


def correlation_and_slope(kernel: str, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correlation matrix R of scaled points (n, d), and −∂R/∂(d²)."""
    product = left_factor(points) @ right_factor(kernel, points)
    np.fill_diagonal(product, 0.0)
    if kernel == "gaussian":
        # The floor keeps subnormal numbers, which are very slow, out of the factorisation.
        matrix = np.exp(np.maximum(product, -80.0, out=product), out=product)
        return matrix, matrix.copy()
    r = np.minimum(np.sqrt(np.abs(product, out=product)), 80.0)
    decay = np.exp(-r)
    r += 1.0
    r *= decay
    if kernel == "matern32":
        return r, 3.0 * decay
    product *= decay
    product *= 1 / 3
    product += r
    r *= 5 / 3
    return product, r
