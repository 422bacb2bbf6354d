"""Translates a subset of Python to the typed IR.

The subset is what mypy can check and C could say:

- Values are floats, 64-bit whole numbers that wrap around, booleans, tuples of those, and records,
  which are passed by reference and copied when they are assigned to a field or an item.
- A variable keeps the type of its first value or of its annotation. A global is a constant.
- Statements are assignments, `if`, `while`, `for` over a range or an array, `raise Halt(status)`,
  and `try` with `except Halt as name`. Functions take positional arguments and do not recurse.
- A float divided by zero is infinite or NaN, as in NumPy. `//` and `%` are for whole numbers.
- An index counts from the start only. It is checked only if NLSYS_CHECK_BOUNDS is set.

docs/architecture.md says why this is not left to Numba.
"""
