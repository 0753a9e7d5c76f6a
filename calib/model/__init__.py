"""Priors, the input adjustment, noise and the posterior: mathematics only, no files."""
