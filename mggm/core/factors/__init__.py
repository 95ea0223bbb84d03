"""Hidden factors: x = L f + e, where e has a sparse network. One estimator finds both."""
