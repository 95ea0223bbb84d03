"""The files in a folder of results."""

FIT = "fit.h5ad"
REPORT = "report.html"
TABLES = {
    "clusters": "sample cluster",
    "edges": "source target partial_corr score qvalue confidence",
    "genes": "gene links",
    "markers": "cluster gene direction difference effect auc statistic pvalue qvalue significant",
    "modules": "module name n_genes n_edges hubs variance_explained stability neighbour_share "
    "genes",
    "factors": "factor name variance_explained high low",
    "loadings": "gene",
    "scores": "sample",
    "enrichment": "kind id direction set source overlap list_size set_size background fold pvalue "
    "qvalue significant same_as genes",
    "associations": "kind id trait level type n_samples correlation hazard_ratio pvalue qvalue",
    "clinical": "trait level cluster value n_samples test pvalue qvalue",
    "programmes": "kind id name label basis evidence qvalue genes parent n_genes stability "
    "regulators variance_explained between same_as",
    "programme_genes": "programme gene weight correlation",
    "programme_regulators": "kind id regulator score sign",
    "regulons": "regulator target score sign in_prior neighbour",
    "calibration": "partial_corr n_planted power fdr",
    "hazard_ratios": "kind term level against hazard_ratio ci_low ci_high pvalue qvalue "
    "proportional_pvalue n_samples n_events",
    "contrast": "kind id label term estimate ci_low ci_high df pvalue qvalue significant n_samples "
    "n_blocks",
    "differential_edges": "source target statistic pvalue qvalue significant in_network family "
    "n_tests detectable",
    "differential_modules": "module n_genes effect statistic pvalue qvalue significant detectable",
}
"""Each with the columns that it has whatever the data. They head it if its analysis was not run."""
RESULTS = (FIT, *(f"{name}.tsv" for name in TABLES), "network.graphml", REPORT)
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
