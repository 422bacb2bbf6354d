"""From .npp text to a checked model. Imports neither NumPy nor Numba."""
