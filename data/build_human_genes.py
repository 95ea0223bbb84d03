"""Build the human genes and gene sets that `mggm.tl.enrich` uses. See README.md in this folder."""

import argparse
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from mggm._genes.human import CHROMOSOMES, FILES

MIN_GENES = 5
LONGEST_GENE = 3_000_000
"""A longer span covers copies in several places, so it is no position."""
ROOT_TERM = "GO:0008150"
CREDIT = """\
human.npz is a modified extract of two Bioconductor packages by Marc Carlson, org.Hs.eg.db and
GO.db, under the Artistic License 2.0 below. The originals are at https://bioconductor.org, and
data/README.md in mggm's source says what was changed.

The terms and their genes are the work of the Gene Ontology Consortium (http://geneontology.org),
release {GOSOURCEDATE}, under the Creative Commons Attribution 4.0 licence
(https://creativecommons.org/licenses/by/4.0/). Symbols, ids and bands are from NCBI's Entrez Gene
({EGSOURCEDATE}) and Ensembl ({ENSOURCEDATE}), and positions from UCSC ({GPSOURCEDATE}).

relations.npz holds the transcription factors (GO:0003700) of that same extract, and Ensembl's
paralogs (https://www.ensembl.org) as Eric Weitz's Ideogram 1.53.0 distributes them
(https://github.com/eweitz/ideogram), under CC0 1.0.

"""


def query(path: Path, sql: str) -> pd.DataFrame:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        return pd.read_sql(sql, database)


def lines(texts: pd.Series | pd.Index | list[str]) -> np.ndarray:
    return np.frombuffer("\n".join(texts).encode(), dtype=np.uint8)


def read_genes(org: Path) -> pd.DataFrame:
    """Genes with an Ensembl id, a position or a process, indexed by the database's own key."""
    genes = query(
        org,
        "SELECT _id, CAST(gene_id AS INT) AS entrez, symbol FROM genes JOIN gene_info USING (_id) "
        "WHERE _id IN (SELECT _id FROM ensembl UNION SELECT _id FROM chromosome_locations "
        "UNION SELECT _id FROM go_bp) ORDER BY entrez",
    ).set_index("_id")
    bands = query(org, "SELECT * FROM cytogenetic_locations").groupby("_id").first()
    genes["band"] = bands["cytogenetic_location"].str.extract(r"^((?:\d+|X|Y)[pq]\d+)")[0]

    spans = query(
        org,
        "SELECT _id, seqname, MIN(ABS(start_location)) AS start, MAX(ABS(end_location)) AS end "
        "FROM chromosome_locations GROUP BY _id, seqname ORDER BY seqname",
    )
    spans = spans[spans["seqname"].isin(CHROMOSOMES)].groupby("_id").first()  # X before Y
    spans = spans[spans["end"] - spans["start"] <= LONGEST_GENE]
    spans["chromosome"] = spans.pop("seqname").map(CHROMOSOMES.index) + 1
    return genes.join(spans).fillna({"band": "", "chromosome": 0, "start": 0, "end": 0})


def other_names(org: Path, genes: pd.DataFrame) -> pd.DataFrame:
    """Ensembl ids and former symbols, each with the row of the one gene that it means."""
    ensembl = query(org, "SELECT _id, ensembl_id AS name FROM ensembl")
    # An id that also covers a read-through or a copy goes to the oldest of its genes.
    ensembl = ensembl.assign(row=genes.index.get_indexer(ensembl["_id"])).sort_values("row")
    aliases = query(
        org,
        "SELECT _id, alias_symbol AS name FROM alias WHERE name NOT IN (SELECT symbol FROM "
        "gene_info) GROUP BY name HAVING COUNT(DISTINCT _id) = 1",
    )
    aliases["row"] = genes.index.get_indexer(aliases["_id"])
    # Short or lower-case aliases are mostly names of proteins, or of other species' genes.
    aliases = aliases[aliases["name"].str.fullmatch(r"[A-Z](?:[A-Z0-9-]|orf){3,}")]
    names = pd.concat([ensembl.drop_duplicates("name"), aliases])
    return names[names["row"] >= 0].sort_values("name")


def processes(org: Path, go: Path, genes: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each process with the genes annotated to it or to any term below it."""
    terms = query(go, "SELECT go_id, term FROM go_term").set_index("go_id")["term"]
    pairs = query(org, f"SELECT DISTINCT go_id, _id FROM go_bp_all WHERE go_id != '{ROOT_TERM}'")
    pairs["row"] = genes.index.get_indexer(pairs["_id"])
    sets = {name: np.sort(rows) for name, rows in pairs.groupby("go_id")["row"]}
    sets = {name: rows for name, rows in sets.items() if rows.size >= MIN_GENES}
    return {
        "process_ids": lines(list(sets)),
        "process_names": lines(terms[list(sets)]),
        "process_sizes": np.array([rows.size for rows in sets.values()], dtype=np.uint16),
        # The steps between a set's rows are small, so they pack well.
        "process_steps": np.concatenate([np.diff(r, prepend=0) for r in sets.values()]).astype(
            np.uint16
        ),
    }


def licence(copyright_file: Path) -> str:
    """The text of the licence, from Debian's indented copy."""
    text = copyright_file.read_text("utf-8").rsplit("License: Artistic-2.0\n", 1)[1]
    body = ("" if line == " ." else line[1:] for line in text.splitlines())
    return "The Artistic License 2.0\n\n" + "\n".join(body).rstrip() + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--library", type=Path, default=Path("/usr/lib/R/site-library"))
    parser.add_argument(
        "--copyright", type=Path, default=Path("/usr/share/doc/r-bioc-org.hs.eg.db/copyright")
    )
    options = parser.parse_args()
    org = options.library / "org.Hs.eg.db/extdata/org.Hs.eg.sqlite"
    go = options.library / "GO.db/extdata/GO.sqlite"

    genes = read_genes(org)
    assert len(genes) < 2**16, "rows are stored in 16 bits"
    names = other_names(org, genes)
    dates = dict(query(org, "SELECT * FROM metadata").to_numpy())
    FILES.mkdir(exist_ok=True)
    np.savez_compressed(
        FILES / "human.npz",
        release=lines([dates["GOSOURCEDATE"]]),
        symbols=lines(genes["symbol"]),
        bands=lines(genes["band"]),
        entrez=genes["entrez"].to_numpy(np.int32),
        chromosome=genes["chromosome"].to_numpy(np.uint8),
        start=genes["start"].to_numpy(np.int32),
        end=genes["end"].to_numpy(np.int32),
        other_names=lines(names["name"]),
        other_rows=names["row"].to_numpy(np.uint16),
        **processes(org, go, genes),
    )
    (FILES / "NOTICE").write_text(CREDIT.format(**dates) + licence(options.copyright), "utf-8")


if __name__ == "__main__":
    main()
