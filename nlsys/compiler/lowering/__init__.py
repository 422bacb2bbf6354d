"""Writes the typed IR for expressions, choices among arrows, and successors."""
