"""The surroundings that neurons grow in: regions, fields, tables, other cable, and messages.

Each declaration is packed into one flat array of floats, which the runtime reads.
"""
