"""Programmes: groups of genes that rise and fall together, and their regulators."""
