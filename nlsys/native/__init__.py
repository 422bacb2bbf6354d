"""Machine code from a small typed IR, by way of LLVM.

Two front ends write that IR. `nlsys.compiler` lowers grammars to it, and `python/` translates the
runtime and the turtle, which are written in a subset of Python. As both have one calling convention
and one description of each record, a grammar's code calls the runtime directly.
"""
