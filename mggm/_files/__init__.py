"""Files as text, tables and lists of genes: what both `io` and the analyses read."""
