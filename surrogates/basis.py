"""Long outputs as a few scores: principal components, with their number chosen from the data."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import randomized_svd, svd_flip

_MOST_COMPONENTS = 40
_NEGLIGIBLE = 1e-6  # of the first singular value
_ROUND_OFF = 1e-11
_SKETCH = 100


@dataclass(frozen=True)
class Basis:
    """outputs (n, k) ≈ `offset` (k,) + scores (n, j) @ `vectors` (j, k), missing by `remainder` (k,) rms."""

    offset: np.ndarray
    vectors: np.ndarray
    remainder: np.ndarray

    @classmethod
    def identity(cls, k: int) -> "Basis":
        """The basis in which the scores are the outputs themselves."""
        return cls(np.zeros(k), np.eye(k), np.zeros(k))

    @classmethod
    def principal(cls, Y: np.ndarray) -> "Basis":
        """The components of Y (n, k) that stand above round-off and above the solver's own noise."""
        offset = Y.mean(axis=0)
        centred = Y - offset
        if min(Y.shape) > 2 * _SKETCH:
            _, sizes, vectors = randomized_svd(centred, _SKETCH, n_iter=3, random_state=0)
        else:
            _, vectors = svd_flip(*(svd := np.linalg.svd(centred, full_matrices=False))[::2])
            sizes = svd[1]
        floor = _NEGLIGIBLE * sizes[0]
        if len(sizes) >= _SKETCH:  # noise shows as a long plateau of singular values
            floor = max(floor, 2.0 * sizes[_SKETCH * 3 // 4])
        vectors = vectors[: np.clip(np.sum(sizes > floor), 1, _MOST_COMPONENTS)]
        centred -= (centred @ vectors.T) @ vectors
        return cls(offset, vectors, np.sqrt(np.einsum("nk,nk->k", centred, centred) / len(Y)))

    @classmethod
    def complete(cls, Y: np.ndarray) -> "Basis":
        """Components that give back every row of Y (n, k) to round-off, however large some rows are."""
        offset = np.median(Y, axis=0)
        lengths = np.linalg.norm(Y - offset, axis=1, keepdims=True)
        _, sizes, vectors = np.linalg.svd(
            (Y - offset) / np.where(lengths > 0, lengths, 1), full_matrices=False
        )
        return cls(offset, vectors[: max(1, np.sum(sizes > _ROUND_OFF * sizes[0]))], np.zeros(Y.shape[1]))

    def scores(self, outputs: np.ndarray) -> np.ndarray:
        return (outputs - self.offset) @ self.vectors.T

    def outputs(self, scores: np.ndarray) -> np.ndarray:
        return self.offset + scores @ self.vectors

    def sd(self, score_sd: np.ndarray) -> np.ndarray:
        """The outputs' sds (n, k), given independent scores with these sds (n, j)."""
        return np.sqrt(score_sd**2 @ self.vectors**2 + self.remainder**2)
