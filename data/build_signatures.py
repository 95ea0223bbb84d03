"""Build the hallmark and cell-type sets that mggm ships. See README.md in this folder."""

import argparse
import io
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from mggm._genes.human import FILES, UNKNOWN, human_genes, processes

EXPORT = """
tables <- new.env()
invisible(lazyLoad(commandArgs(TRUE), tables))
sets <- as.data.frame(tables$msigdbr_genesets)
sets <- sets[sets$gs_cat %in% c("H", "C8"), c("gs_id", "gs_name")]
rows <- merge(merge(sets, tables$msigdbr_geneset_genes), tables$msigdbr_genes)
write.csv(unique(rows[c("gs_name", "human_entrez_gene")]), row.names = FALSE)
"""
CELL_TYPES = {
    "T cells": r"(?<!_B)(?<!NK)_T_CELL|_T_LYMPHOCYTE",
    "B cells": r"_B_CELL",
    "plasma cells": r"PLASMA_CELL",
    "NK cells": r"_NK_CELL|NATURAL_KILLER",
    "macrophages and monocytes": r"MACROPHAGE|MONOCYTE|KUPFFER",
    "dendritic cells": r"DENDRITIC",
    "mast cells": r"_MAST",
    "neutrophils": r"NEUTROPHIL",
    "red blood cells": r"ERYTHRO",
    "platelets": r"MEGAKARYOCYTE|PLATELET",
    "stroma (fibroblasts)": r"FIBROBLAST|STROMAL",
    "endothelium": r"ENDOTHELI",
    "smooth muscle": r"SMOOTH_MUSCLE",
    "basal epithelium": r"(?<!NEUROTYPES)(?<!GLOBOSE)_BASAL_CELL",
    "ciliated cells": r"CILIATED",
    "proliferating cells": r"PROLIFERATING|CYCLING",
    "hepatocytes": r"HEPATOCYTE",
    "astrocytes": r"ASTROCYTE",
    "oligodendrocytes": r"OLIGODENDROCYTE",
}
SHARE, FOLD, N_MARKERS = 0.2, 5, 50
TRANSLATION = "cytoplasmic translation (GO:0002181)"
"""Its genes stand out in any cell that makes little else."""
PLAIN_WORDS = {"adipogenesis": "fat (adipogenesis)"}


def hallmark_name(name: str) -> str:
    """Words in lower case, and abbreviations as they are."""
    words = name.split("_")[1:]
    keep = {"DNA", "KRAS", "MYC", "JAK", "AKT", "MTOR", "TGF", "TNFA", "NFKB", "UV", "WNT"}
    text = " ".join(w if w in keep or not w.isalpha() else w.lower() for w in words)
    return PLAIN_WORDS.get(text, text.replace(" dn", " down"))


def markers(members: pd.DataFrame) -> dict[str, pd.Index]:
    """From sets × genes: the genes that a type's sets agree on, and that other sets lack.

    Without the second part, the abundant genes would mark every type.
    """
    own = {name: members.index.str.contains(pattern) for name, pattern in CELL_TYPES.items()}
    shares, found = pd.DataFrame({name: members[rows].mean() for name, rows in own.items()}), {}
    for name, rows in own.items():
        share, rival = shares[name], shares.drop(columns=name).max(axis=1)
        elsewhere = members[~rows].mean()
        able = (members[rows].sum() > 1) & (share >= SHARE) & (share > rival)
        lead = (share - rival / 2 - 3 * elsewhere)[able & (share >= FOLD * elsewhere)]
        found[name] = lead.nlargest(N_MARKERS).index
        print(f"{name}: {len(found[name])} genes from {rows.sum()} sets")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("package", type=Path, help="the installed folder of msigdbr 7.5.1")
    command = ["Rscript", "-e", EXPORT, str(parser.parse_args().package / "R" / "sysdata")]
    table = pd.read_csv(io.StringIO(subprocess.check_output(command, text=True)))
    table["row"] = human_genes().find(table["human_entrez_gene"].astype(str))
    table = table[table["row"] != UNKNOWN].drop_duplicates(["gs_name", "row"])
    is_hallmark = table["gs_name"].str.startswith("HALLMARK_")
    sets = {hallmark_name(n): rows["row"] for n, rows in table[is_hallmark].groupby("gs_name")}
    n_hallmarks = len(sets)
    names, members, _ = processes()
    ribosomal = members[np.flatnonzero(names == TRANSLATION)].indices
    cells = table[~is_hallmark & ~table["row"].isin(ribosomal)]
    sets |= markers(pd.crosstab(cells["gs_name"], cells["row"]))
    np.savez_compressed(
        FILES / "signatures.npz",
        names=np.frombuffer("\n".join(sets).encode(), dtype=np.uint8),
        n_hallmarks=n_hallmarks,
        sizes=np.array([len(rows) for rows in sets.values()], dtype=np.uint16),
        rows=np.concatenate([np.sort(rows) for rows in sets.values()]).astype(np.uint16),
    )


if __name__ == "__main__":
    main()
