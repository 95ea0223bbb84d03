"""The options, checks and notes that `tl.fit` and `MixtureGGM` share."""
