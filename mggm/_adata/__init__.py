"""The border between an AnnData and checked arrays: slots, labels and the stored model."""
