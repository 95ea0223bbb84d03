"""The study's tables. Each function takes one part's results and names its tables."""

import numpy as np

from benchmarks.common.markdown import ABSENT, table
from benchmarks.study import settings
from benchmarks.study.plan import RANKERS
from benchmarks.study.published import Key, printed
from benchmarks.study.results import Results
from benchmarks.study.settings import Setting
from mggm import metrics

Tables = dict[str, str]

NAMES = {
    "refined": "`refined`",
    "refined-no-factors": "`refined`, `n_factors=0`",
    "refined-block": "`refined`, `block=`",
    "refined-random": '`missing="random"`',
    "refined-low": '`missing="low"`',
    "refined-filled": "filled with medians",
    "refined-chisq": '`refined`, `combine="chisq"`',
    "refined-gaussianized": "`refined` after `gaussianize`",
    "paper": "`paper`",
    "psi": "ψ-learning",
    "glasso": "graphical lasso",
    "nodewise": "nodewise",
    "penalized": "penalised EM",
    "kmeans": "k-means",
    "mclust": "mclust",
    "huge-mb": "huge mb, pooled",
    "huge-mb-given": "huge mb, given",
    "huge-glasso": "huge glasso, pooled",
    "huge-glasso-given": "huge glasso, given",
}
UNCAPTIONED = {"scale", "hard-verdict", "factors-verdict"}
_QUALITY = {"fdr": "FDR", "recall": "Recall", "auc": "AP", "ari": "ARI"}
_LOSS_DIGITS = {"sl": 2, "fl": 2, "kl": 1}


def _names(methods: list[str]) -> list[str]:
    return [NAMES[method] for method in methods]


def _beside_printed(results: Results, key: Key, method: str, measure: str) -> str:
    if measure in ("fsr", "nsr") and key[0] == 1 and key[2] == 0:
        return ABSENT  # the three clusters are one and the same
    digits = _LOSS_DIGITS.get(measure, 3)
    cell = results.cell(settings.EXAMPLES[key], method, measure, digits)
    theirs = printed(key, method, measure)
    return cell if theirs is None else f"{cell} *{theirs:.{digits}f}*"


def paper(results: Results) -> Tables:
    tables = {"scale": _scale()}
    measures = ["sl", "fl", "kl", "fsr", "nsr", "fdr", "recall"]
    for example in (1, 2):
        keys = [key for key in settings.EXAMPLES if key[0] == example]
        tables[f"auc-{example}"] = table(
            ["p", "m", *_names(RANKERS)],
            [
                [*key[1:], *(_beside_printed(results, key, method, "auc") for method in RANKERS)]
                for key in keys
            ],
        )
        rows = []
        for key in keys:
            for method in ["penalized", "paper", "refined"]:
                cells = [_beside_printed(results, key, method, measure) for measure in measures]
                rows.append([*key[1:], NAMES[method], *cells])
            limits = [_beside_printed(results, key, "oracle", rate) for rate in ("fsr", "nsr")]
            if ABSENT not in limits:
                rows.append([*key[1:], "true parameters", "", "", "", *limits, "", ""])
        header = ["p", "m", "Method", "SL", "FL", "KL", "fsr", "nsr", "FDR", "Recall"]
        tables[f"errors-{example}"] = table(header, rows)
    return tables


def _scale() -> str:
    """The losses of two matrices that no one would offer as an estimate."""
    rows = []
    for key, setting in settings.EXAMPLES.items():
        if key[2] != 0.5:
            continue
        adata = setting.load(0)  # only the truth is read, and that is the same for every seed
        true = [adata.varp[f"true_precision_{k}"].toarray() for k in range(3)]
        variances = [np.diag(np.linalg.inv(matrix)) for matrix in true]
        rescaled = [C * np.sqrt(np.outer(v, v)) for C, v in zip(true, variances, strict=True)]
        losses = [
            metrics.precision_losses(true, guess) for guess in (rescaled, [np.eye(key[1])] * 3)
        ]
        columns = [[printed(key, "paper", name) for name in _LOSS_DIGITS]]
        columns += [[getattr(loss, name) for name in _LOSS_DIGITS] for loss in losses]
        rows.append([*key[:2], *(" / ".join(f"{x:.1f}" for x in column) for column in columns)])
    header = ["Example", "p", "Printed for IC, m = 0.5", "True matrix, standardised", "Identity"]
    return table(header, rows)


def _choices(results: Results, setting: Setting, method: str) -> str:
    """Say how often each number of clusters was chosen: `3 (19×), 2 (1×)`."""
    chosen = results.of(setting, method)["chosen"]
    return ", ".join(f"{number} ({times}×)" for number, times in chosen)


def _choice_table(results: Results, methods: list[str]) -> str:
    return table(
        ["Truth", *_names(methods)],
        [
            [setting.label, *(_choices(results, setting, method) for method in methods)]
            for setting in results.settings
        ],
    )


def bic(results: Results) -> Tables:
    return {"bic": _choice_table(results, ["penalized", "paper"])}


def auto(results: Results) -> Tables:
    return {"auto": _choice_table(results, ["refined"])}


def _hard_verdict(results: Results) -> str:
    def behind(measure: str, peers: list[str]) -> str:
        losses = [
            setting.label
            for setting in results.settings
            if results.mean(setting, "refined", measure) + 0.01
            < max(results.mean(setting, peer, measure) for peer in peers)
        ]
        return "; ".join(losses) or "none"

    rates = [results.mean(setting, "refined", "fdr") for setting in results.settings]
    return (
        f"The FDR of `refined` is {min(rates):.3f} to {max(rates):.3f}. Rows where `huge` ranks "
        f"edges better by over 0.01: {behind('auc', ['huge-mb-given', 'huge-glasso-given'])}. "
        f"Rows where a peer clusters better: {behind('ari', ['kmeans', 'mclust'])}."
    )


def hard(results: Results) -> Tables:
    rankers = ["refined", "paper", "huge-mb-given", "huge-glasso-given", "huge-mb", "huge-glasso"]
    clusterers = ["refined", "paper", "kmeans", "mclust"]
    ap, edges, ari = [], [], []
    for setting in results.settings:
        areas = [results.cell(setting, method, "auc") for method in rankers]
        ap.append([setting.label, results.cell(setting, "refined", "confidence_auc"), *areas])
        pairs = [
            f"{results.cell(setting, one, 'fdr')} / {results.mean(setting, one, 'recall'):.2f}"
            for one in rankers
        ]
        tuned = results.mean(setting, "huge-mb-given", "best_recall")
        edges.append([setting.label, *pairs, f"{tuned:.2f}"])
        ari.append([setting.label, *(results.cell(setting, one, "ari") for one in clusterers)])
    return {
        "hard-verdict": _hard_verdict(results),
        "hard-ap": table(["Setting", "`refined`'s `confidence`", *_names(rankers)], ap),
        "hard-edges": table(["Setting", *_names(rankers), "huge mb, given and tuned"], edges),
        "hard-ari": table(["Setting", *_names(clusterers)], ari),
    }


def _quality(results: Results) -> str:
    rows = [
        [setting.label, NAMES[method], *(results.cell(setting, method, one) for one in _QUALITY)]
        for setting, method in results.rows
    ]
    return table(["Data", "Method", *_QUALITY.values()], rows)


def _ap_change(results: Results, graph: str, setting: Setting) -> float:
    plain = settings.FACTORS[graph, "drawn", 0]
    before, after = (results.mean(one, "refined", "auc") for one in (plain, setting))
    return after - before


def _worst(results: Results, counts: range) -> str:
    rows = [(key[0], setting) for key, setting in settings.FACTORS.items() if key[2] in counts]
    fdr, ari = ([results.mean(one, "refined", x) for _, one in rows] for x in ("fdr", "ari"))
    loss = max(-_ap_change(results, *row) for row in rows)
    return f"an FDR of {max(fdr):.3f}, an ARI of {min(ari):.2f} and {loss:z.3f} less AP"


def factors(results: Results) -> Tables:
    ours, others = [], []
    for setting, graph in {one: key[0] for key, one in settings.FACTORS.items()}.items():
        cells = [results.cell(setting, "refined", one) for one in [*_QUALITY, "confidence_auc"]]
        found = results.cell(setting, "refined", "n_factors", 1)
        ours.append([setting.label, found, *cells, f"{_ap_change(results, graph, setting):+z.3f}"])
        if graph == "random":
            cells = [
                results.cell(setting, "refined-no-factors", one) for one in ("fdr", "auc", "ari")
            ]
            cells += [results.cell(setting, "huge-mb-given", one) for one in ("fdr", "auc")]
            others.append([setting.label, *cells, results.cell(setting, "kmeans", "ari")])
    header = ["Graph, factors", "Factors found", *_QUALITY.values(), "AP of `confidence`"]
    peers = ["`n_factors=0`: FDR", "AP", "ARI", "huge mb, given: FDR", "AP", "k-means: ARI"]
    return {
        "factors-verdict": f"With 1 to 5 factors, the worst rows of five graphs have "
        f"{_worst(results, range(1, 6))} than without factors. With 15, the random graph has "
        f"{_worst(results, range(15, 16))}.",
        "factors": table([*header, "AP less that without factors"], ours),
        "factors-peers": table([header[0], *peers], others),
    }


def blocks(results: Results) -> Tables:
    return {"blocks": _quality(results)}


def gaps(results: Results) -> Tables:
    return {"gaps": _quality(results)}


def limits(results: Results) -> Tables:
    return {"limits": _quality(results)}


def shuffled(results: Results) -> Tables:
    rows = [
        [
            setting.label,
            NAMES[method],
            _choices(results, setting, method),
            results.cell(setting, method, "n_edges", 2),
        ]
        for setting, method in results.rows
    ]
    return {"shuffled": table(["`n_clusters`", "Method", "Clusters returned", "Edges"], rows)}


def curves(results: Results) -> Tables:
    """The part has only a figure, so this is a place for its caption."""
    return {"curves": "![Mean precision-recall curves at p = 200](img/study-precision-recall.png)"}
