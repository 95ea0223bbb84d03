"""Where a fit lives in an AnnData: slots, stamps, labels and the stored model."""
