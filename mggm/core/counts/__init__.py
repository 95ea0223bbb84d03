"""Shallow counts: Poisson noise and depth above the levels that the network is about."""
