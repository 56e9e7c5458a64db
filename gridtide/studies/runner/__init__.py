"""Carries out the runs of any study: in this process, on the other cores, or on Dask."""
