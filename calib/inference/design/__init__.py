"""Choosing solver runs, and spending as few as possible."""
