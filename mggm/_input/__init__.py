"""From an AnnData to checked arrays: values, covariates, blocks and outcomes."""
