"""Samples: one search for clusters, whose result is a tree."""
