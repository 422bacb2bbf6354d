"""Plots of measurements, and the page that reports a comparison."""
