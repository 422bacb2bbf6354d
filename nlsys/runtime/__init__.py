"""What compiled grammars call, and the scheduler that calls them.

All but `driver/` is written in the subset of Python that `nlsys.native.python` translates, and
`library.py` lists what it exports. `state.py` describes a growing neuron, and `tables.py` what the
compiler tells the runtime about a grammar.
"""
