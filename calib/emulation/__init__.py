"""From solver runs to a surrogate of the simulator."""
