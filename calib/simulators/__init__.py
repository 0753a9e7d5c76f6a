"""Where model outputs come from: a table of runs, a function or a solver, behind one interface."""
