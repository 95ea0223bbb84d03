"""What people call human genes, for a search box. Too loose for matching one table to another."""

from functools import cache

import numpy as np

from mggm._genes.human import FILES, human_genes, processes
from mggm.core.types import Ints

_PROTEINS = """
    ESR1 ER ERalpha; PGR PR; ERBB2 neu; MKI67 Ki-67; PDCD1 PD-1; HAVCR2 TIM-3; TP53 p53; TP63 p63;
    CDKN2A p16; CDKN1A p21; CDKN1B p27; RB1 Rb; MYC c-Myc; KIT c-Kit; MET c-Met; KLK3 PSA;
    CEACAM5 CEA; CDH1 E-cadherin; CDH2 N-cadherin; CTNNB1 beta-catenin; VIM vimentin; ACTA2 SMA;
    CCND1 cyclin-D1; POU5F1 OCT4; NKX2-1 TTF-1; MS4A1 CD20; NCAM1 CD56; PECAM1 CD31; FCGR3A CD16;
    IL2RA CD25; CD8A CD8; CD3E CD3; TBX21 T-bet; VEGFA VEGF; TNF TNF-alpha; IFNG IFN-gamma;
    KRT5 CK5; KRT7 CK7; KRT8 CK8; KRT14 CK14; KRT18 CK18; KRT19 CK19; KRT20 CK20
"""
"""Stains and antibodies, whose names the shipped aliases lack as too short or ambiguous. The list
is model-labelled."""


@cache
def _names() -> list[str]:
    with np.load(FILES / "human.npz") as file:
        names = [[symbol] for symbol in file["symbols"].tobytes().decode().split("\n")]
    rows = human_genes().rows
    for name, row in rows.items():
        if not (name.isdigit() or name.startswith("ENSG0") or name == names[row][0]):
            names[row].append(name)
    for symbol, *others in map(str.split, _PROTEINS.split(";")):
        names[rows[symbol]] += others
    return [" ".join(own) for own in names]


def known_names(measured: Ints) -> dict[int, str]:
    """For these human genes and all of known function: the symbol and then the other names."""
    rows = np.flatnonzero(np.bincount(np.r_[measured[measured >= 0], processes()[1].indices]))
    return {row: _names()[row] for row in rows.tolist()}
