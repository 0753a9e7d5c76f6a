"""A user's Python code: loading it, and telling when it has changed."""
