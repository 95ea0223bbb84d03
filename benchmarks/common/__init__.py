"""What the benchmarks share: a cache, the pages, the plots and a link to R."""
