"""A file for each format, and the layouts of the programs that write tables."""
