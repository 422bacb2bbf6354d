"""Random numbers, functions, bounds on functions, and the directions of a look-around."""
