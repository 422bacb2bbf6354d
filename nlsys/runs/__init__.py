"""Grows the neurons of one seed, on threads or on Dask's workers."""
