"""The version, which is stored with every seed: growth is reproducible within it."""

__version__ = "0.3.0"
