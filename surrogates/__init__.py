"""Gaussian-process surrogates as scikit-learn estimators."""

from surrogates.gaussian_process import GaussianProcess

__all__ = ["GaussianProcess"]
