"""Which methods run on which settings, and the source that each one's records depend on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Literal

from benchmarks.common.cache import ROOT, code_digest, imported_files
from benchmarks.study import ours, peers, peers_r, settings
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
    "r": ["benchmarks/study/peers_r.py", "benchmarks/common/peers.R", "mggm/baselines/_path.py"],
}
_ENGINE = ["mggm.tl._fit", "mggm.pp._gaussianize"]
_OURS = ("refined", "paper")


def source_files(family: Family) -> set[Path]:
    files = {ROOT / name for name in _SCORING + _SOURCES[family]}
    return files | imported_files(*_ENGINE) if family in _OURS else files


@cache
def family_digest(family: Family) -> str:
    return code_digest(source_files(family))


@dataclass(frozen=True)
class Method:
    family: Family
    run: Callable[[Problem], Answer]


METHODS = {
    "refined": Method("refined", ours.fit),
    "refined-no-factors": Method("refined", partial(ours.fit, n_factors=0)),
    "refined-block": Method("refined", partial(ours.fit, block="block")),
    "refined-random": Method("refined", partial(ours.fit, missing="random")),
    "refined-low": Method("refined", partial(ours.fit, missing="low")),
    "refined-filled": Method("refined", ours.fit_filled),
    "refined-chisq": Method("refined", partial(ours.fit, combine="chisq")),
    "refined-gaussianized": Method("refined", ours.fit_gaussianized),
    "paper": Method("paper", partial(ours.fit, method="paper")),
    "psi": Method("paper", ours.psi),
    "glasso": Method("python", peers.glasso),
    "nodewise": Method("python", peers.nodewise),
    "penalized": Method("python", peers.penalized),
    "oracle": Method("python", peers.oracle),
    "kmeans": Method("python", peers.kmeans),
    "mclust": Method("r", peers_r.mclust),
    "huge-mb": Method("r", partial(peers_r.huge, method="mb", given=False)),
    "huge-mb-given": Method("r", partial(peers_r.huge, method="mb", given=True)),
    "huge-glasso": Method("r", partial(peers_r.huge, method="glasso", given=False)),
    "huge-glasso-given": Method("r", partial(peers_r.huge, method="glasso", given=True)),
}
_FAMILIES = {"ours": _OURS, "refined": ["refined"], "peers": ["python", "r"]}
GROUPS = {
    group: [name for name, method in METHODS.items() if method.family in families]
    for group, families in _FAMILIES.items()
}


@dataclass(frozen=True)
class Part:
    methods: Mapping[Setting, list[str]]
    """What to run on each setting."""
    datasets: int = 10


_BOTH = ["refined", "paper"]
_HUGE = ["huge-mb", "huge-mb-given", "huge-glasso", "huge-glasso-given"]
_CURES = {
    settings.HEAVY_TAILS: ["refined-gaussianized"],
    settings.SKEWED: ["refined-gaussianized"],
    settings.FLIPPED: ["refined-chisq"],
}
_FACTOR_PEERS = ["refined-no-factors", "huge-mb-given", "kmeans"]
_GAP_CHOICES = ["refined-random", "refined-low", "refined-filled"]
RANKERS = ["glasso", "nodewise", "psi", "penalized", "paper", "refined"]
PARTS = {
    "factors": Part(
        {
            setting: ["refined", *(_FACTOR_PEERS if design == "random" else [])]
            for (design, _, _), setting in settings.FACTORS.items()
        }
    ),
    "blocks": Part({setting: ["refined-block", "refined"] for setting in settings.BLOCKS}),
    "gaps": Part(
        {
            setting: _GAP_CHOICES if design == "band" else [f"refined-{kind}"]
            for (design, kind), setting in settings.GAPS.items()
        }
    ),
    "hard": Part({setting: [*_BOTH, *_HUGE, "kmeans", "mclust"] for setting in settings.HARD}, 20),
    "paper": Part({setting: [*RANKERS, "oracle"] for setting in settings.EXAMPLES.values()}),
    "curves": Part(
        {setting: RANKERS for (_, p, _), setting in settings.EXAMPLES.items() if p == 200}, 3
    ),
    "bic": Part(
        {one: ["paper", "penalized"] for one in [*settings.BIC.values(), settings.BIC_CLOSE]}, 20
    ),
    "auto": Part(
        {one: ["refined"] for one in [*settings.AUTO.values(), *settings.AUTO_WITH_FACTORS]}
    ),
    "limits": Part({one: ["refined", *_CURES.get(one, [])] for one in settings.LIMITS}),
    "shuffled": Part({settings.SHUFFLED_AUTO: ["refined"], settings.SHUFFLED: _BOTH}, 3),
}
