"""Where model outputs come from: run tables, Python functions and solver commands."""
