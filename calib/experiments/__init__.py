"""What was measured: points, paths and fields, and how a simulation is matched to each."""
