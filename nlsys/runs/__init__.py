"""Populations: many neurons from one seed."""
