"""The names of the files in a folder of results."""

FIT = "fit.h5ad"
REPORT = "report.html"
RESULTS = (FIT, "clusters.tsv", "edges.tsv", "genes.tsv", "network.graphml", REPORT)
PREDICTIONS = ("predictions.h5ad", "predictions.tsv")
