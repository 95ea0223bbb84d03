"""Gene names, and the annotation and gene sets that ship with mggm."""
