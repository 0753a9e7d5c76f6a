"""Keeping every run, so that an interrupted study goes on."""
