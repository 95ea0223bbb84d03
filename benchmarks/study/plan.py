"""Which methods run on which settings, and the source that each one's records depend on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import Literal

from benchmarks.study import ours, peers, peers_r, settings
from benchmarks.study.cache import ROOT, code_digest, imported_files
from benchmarks.study.scoring import Answer, Problem
from benchmarks.study.settings import Setting

Family = Literal["refined", "paper", "python", "r"]

_SCORING = [
    "benchmarks/study/scoring.py",
    *(f"mggm/metrics/_{name}.py" for name in ["clusters", "edges", "losses"]),
]
_SOURCES: dict[Family, list[str]] = {
    "refined": ["benchmarks/study/ours.py"],
    "paper": ["benchmarks/study/ours.py", "mggm/baselines/_psi.py"],
    "python": [
        "benchmarks/study/peers.py",
        *(
            f"mggm/baselines/_{name}.py"
            for name in ["gaussian", "glasso", "nodewise", "path", "penalized_em", "solver"]
        ),
    ],
    "r": ["benchmarks/study/peers_r.py", "benchmarks/study/peers.R", "mggm/baselines/_path.py"],
}
_ENGINE = ["mggm.tl._fit", "mggm._estimator", "mggm.pp._gaussianize"]
# The engine imports both methods, but a fit runs only one.
_OWN_MODULES = {
    "refined": ["mggm.core.mixture.search", "mggm.core.network.edges"],
    "paper": ["mggm.core.paper.chain", "mggm.core.paper.psi_learning"],
}


def source_files(family: Family) -> set[Path]:
    files = {ROOT / name for name in _SCORING + _SOURCES[family]}
    if family in _OWN_MODULES:
        files |= imported_files(*_ENGINE, skip=[*chain(*_OWN_MODULES.values())])
        files |= imported_files(*_OWN_MODULES[family])
    return files


@cache
def family_digest(family: Family) -> str:
    return code_digest(source_files(family))


@dataclass(frozen=True)
class Method:
    family: Family
    run: Callable[[Problem], Answer]


METHODS = {
    "refined": Method("refined", partial(ours.fit, method="refined")),
    "refined-given": Method("refined", partial(ours.fit, method="refined", given=True)),
    "refined-chisq": Method("refined", partial(ours.fit, method="refined", combine="chisq")),
    "refined-gaussianized": Method("refined", ours.fit_gaussianized),
    "paper": Method("paper", partial(ours.fit, method="paper")),
    "psi": Method("paper", ours.psi),
    "glasso": Method("python", peers.glasso),
    "nodewise": Method("python", peers.nodewise),
    "penalized": Method("python", peers.penalized),
    "oracle": Method("python", peers.oracle),
    "kmeans": Method("python", peers.kmeans),
    "correlation": Method("python", peers.correlation),
    "mclust": Method("r", peers_r.mclust),
    "huge-mb": Method("r", partial(peers_r.huge, method="mb", given=False)),
    "huge-mb-given": Method("r", partial(peers_r.huge, method="mb", given=True)),
    "huge-glasso": Method("r", partial(peers_r.huge, method="glasso", given=False)),
    "huge-glasso-given": Method("r", partial(peers_r.huge, method="glasso", given=True)),
}
GROUPS = {
    "ours": [name for name, method in METHODS.items() if method.family in _OWN_MODULES],
    "peers": [name for name, method in METHODS.items() if method.family not in _OWN_MODULES],
}


Part = Mapping[Setting, list[str]]
"""The methods to run on each setting."""

_BOTH = ["refined", "paper"]
_HUGE = ["huge-mb", "huge-mb-given", "huge-glasso", "huge-glasso-given"]
_CURES = {
    settings.HEAVY_TAILS: ["refined-gaussianized"],
    settings.SKEWED: ["refined-gaussianized"],
    settings.FLIPPED: ["refined-chisq"],
}
PARTS: dict[str, Part] = {
    "paper": {
        setting: [*_BOTH, "psi", "glasso", "nodewise", "penalized", "oracle"]
        for setting in settings.EXAMPLES.values()
    },
    "hard": {setting: [*_BOTH, *_HUGE, "kmeans", "mclust"] for setting in settings.HARD},
    "bic": {
        setting: ["paper", "penalized"] for setting in [*settings.BIC.values(), settings.BIC_CLOSE]
    },
    "auto": {setting: ["refined"] for setting in settings.AUTO.values()},
    "limits": {setting: ["refined", *_CURES.get(setting, [])] for setting in settings.LIMITS},
    "halves": {settings.HALVES: ["refined", "refined-given", *_HUGE, "correlation"]},
    "shuffled": {settings.SHUFFLED_AUTO: ["refined"], settings.SHUFFLED: _BOTH},
}
