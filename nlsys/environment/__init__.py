"""The surroundings that neurons grow in: regions, fields, tables, other cable, and messages."""
