"""Grows the neurons of one seed, on as many threads as are asked for."""
