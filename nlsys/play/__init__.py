"""The live page of `nlsys play`: a grammar is grown again whenever its files or controls change."""
