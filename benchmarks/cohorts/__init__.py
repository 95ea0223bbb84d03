"""The study on real cohorts."""
