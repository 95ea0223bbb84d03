"""A second cohort: assigning its samples, and testing a network in it."""
