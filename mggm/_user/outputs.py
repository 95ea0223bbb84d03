"""The names of the files in a folder of results."""

FIT = "fit.h5ad"
REPORT = "report.html"
_TABLES = (
    *("clusters", "edges", "genes", "markers", "modules", "factors", "loadings", "scores"),
    *("enrichment", "associations", "programmes", "programme_genes"),
)
OPTIONAL_TABLES = (
    *("calibration", "hazard_ratios", "regulons", "differential_edges", "differential_modules"),
)
"""They have no rows unless their analysis was run."""
RESULTS = (
    FIT,
    *(f"{name}.tsv" for name in (*_TABLES, *OPTIONAL_TABLES)),
    "network.graphml",
    REPORT,
)
PROJECTED = ("projected.h5ad", "scores.tsv", "programmes.tsv")
PREDICTIONS = ("predictions.h5ad", "predictions.tsv")
REPLICATION_REPORT = "replication.html"
REPLICATION_TABLES = (
    "replication",
    "replication_hubs",
    "replication_clusters",
    "replication_modules",
)
REPLICATION = (*PREDICTIONS, *(f"{name}.tsv" for name in REPLICATION_TABLES), REPLICATION_REPORT)
