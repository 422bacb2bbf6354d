"""Compiles a checked grammar to a program: the typed IR of its routines, and the runtime's tables.

`analysis/` works out what the grammar needs, `lowering/` writes the IR, and `program.py` puts the
whole together. Names, choices and messages of the grammar reach the IR only as numbers.
"""
