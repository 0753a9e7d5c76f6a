"""Carrying out runs: on this machine, on Dask workers, or through a job queue."""
