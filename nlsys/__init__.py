"""Grow neurons from stochastic L-system grammars in the N++ language."""
