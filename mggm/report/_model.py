"""The sentences of the methods paragraph that describe the fit itself."""

from collections.abc import Iterator

import numpy as np
from anndata import AnnData

from mggm._adata.slots import NOT_FITTED, Slots, stored_fit
from mggm._user.messages import count, some

_PROCEDURES = {
    "bh": "Benjamini-Hochberg",
    "storey": "Storey",
    "bky": "two-stage Benjamini-Krieger-Yekutieli",
    "liang-zhang": "Liang-Zhang empirical Bayes",
}


def model_sentences(adata: AnnData, key: str) -> Iterator[str]:
    stored = stored_fit(adata, key)
    params, tried = stored["params"], sorted(stored["selection"]["n_clusters"])
    n_genes = int((adata.var[Slots(key).index] != NOT_FITTED).sum())
    yield (
        "A mixture Gaussian graphical model (Jia and Liang 2018, arXiv:1805.02547) was fitted to "
        f"{count(int(stored['n_samples']), 'sample')} and {count(n_genes, 'gene')} with mggm "
        f"{stored['version']} (method “{params['method']}”, seed {params['rng']})."
    )
    if covariates := list(np.ravel(stored.get("covariate_coding", params.get("covariates", [])))):
        yield f"Expression was adjusted for {some(covariates, 20)}."
    found = int(stored["n_clusters"])
    if "groups" in params:
        yield f"The {count(found, 'cluster was', 'clusters were')} given by {params['groups']}."
    elif len(tried) > 1:
        rule = "BIC" if params["method"] == "paper" else "predictive score and stability"
        yield f"The number of clusters, {found}, was chosen among {some(tried, 20)} by {rule}."
    else:
        asked = some(np.ravel(params["n_clusters"]))
        kept = "" if asked == str(found) else f", and the fit kept {found}"
        yield f"The number of clusters was set to {asked}{kept}."
    combined = "a χ² sum" if params.get("combine") == "chisq" else "Stouffer's method"
    procedure = _PROCEDURES.get(name := str(params.get("fdr_method")), name)
    yield (
        "Each pair of genes was tested for partial correlation"
        + (f" within each cluster, and the tests were combined by {combined}" if found > 1 else "")
        + f". The {procedure} procedure at a false discovery rate of {params['fdr']:g} gave "
        f"{count(len(stored['edges']), 'edge')}."
    )
