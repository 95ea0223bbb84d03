"""Tables from a fit: enrichment, tests of genes and traits, survival and names."""
