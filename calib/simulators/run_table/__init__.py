"""Finished runs from the user's files."""
