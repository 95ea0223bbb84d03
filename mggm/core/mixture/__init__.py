"""The samples: their density, EM, starts and the number of clusters."""
