"""The names of the files in a folder of results."""

FIT = "fit.h5ad"
REPORT = "report.html"
_TABLES = (
    *("clusters", "edges", "genes", "markers", "modules", "factors", "loadings", "scores"),
    *("enrichment", "associations"),
)
RESULTS = (FIT, *(f"{name}.tsv" for name in _TABLES), "network.graphml", REPORT)
PREDICTIONS = ("predictions.h5ad", "predictions.tsv")
REPLICATION_REPORT = "replication.html"
REPLICATION_TABLES = ("replication", "replication_hubs", "replication_clusters")
REPLICATION = (*PREDICTIONS, *(f"{name}.tsv" for name in REPLICATION_TABLES), REPLICATION_REPORT)
