"""What each program's tables hold, as data. In a pattern, `~` is whatever parts two words."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    measures: tuple[str, ...] = ()
    """The headings of each sample's values, the one to read first."""
    quality: str = ""
    """Each sample's columns that say how far to trust a value."""
    annotations: str = ""
    """Columns of numbers that describe genes."""
    of_samples: str = ""
    """Columns that describe samples, where those are rows."""
    limits: str = ""
    """Rows beside those samples that describe each assay."""
    flags: str = ""
    """Columns that mark a row as no gene of the sample."""
    unwanted: str = ""
    """How the names of such rows begin."""
    missing: tuple[str, ...] = ()
    """Words for a value that was not measured."""


LAYOUTS = {
    "MaxQuant": Layout(
        measures=("reporter~intensity~corrected", "reporter~intensity"),
        quality="reporter~intensity~count",
        flags="reverse|(?:potential~)?contaminant|only~identified~by~site",
        unwanted="REV__|CON__",
    ),
    "Proteome Discoverer": Layout(
        measures=("abundances?~normali[sz]ed[)]?", "abundances?~scaled[)]?"),
        quality="abundances?~count|found~in~(?:sample|file)|abundances?~grouped(?:~(?:cv|count))?[)]?",
        annotations="~(?:psms|aas|(?:unique~|razor~)?peptides|protein~groups)|calc~pi|sum~pep~score",
        flags="contaminant",
    ),
    "DIA-NN": Layout(annotations="n~(?:proteotypic~)?sequences", unwanted="cRAP[-_]|Cont_"),
    "Spectronaut": Layout(
        measures=("pg~quantity", "pg~ms2quantity", "pg~ms1quantity"),
        quality="pg~(?:nr~of.+|qvalue|cscore|is~single~hit|run~evidence~count)",
        missing=("Filtered",),
    ),
    "FragPipe": Layout(
        annotations="number~psm|max~pep~prob|reference~intensity|(?:protein|top~peptide)~probability"
        "|protein~length|combined~(?:total~|unique~)?(?:peptides|spectral~count)",
        unwanted="contam_|rev_|DECOY_",
    ),
    "Olink": Layout(
        of_samples="plate~id|qc~warning|qc~deviation.*|(?:inc|det|ext|amp)~ctrl.*",
        limits="(?:max|plate)?~lod|[lu]loq|lowest~quantifiable~level|missing~data~freq~"
        "|normalization|assay~warning|unit",
    ),
    "RSEM": Layout(quality="iso~pct"),
    "Affymetrix": Layout(unwanted="AFFX-"),
    "Agilent": Layout(unwanted="GE_BrightCorner|DarkCorner|[(][-+][)](?:3xSLv1|E1A_|eQC)"),
    "spike-ins": Layout(unwanted=r"ERCC-\d{5}"),
}


def joined(part: str) -> str:
    """One part of all layouts, as alternatives."""
    found = (getattr(layout, part) for layout in LAYOUTS.values())
    return "|".join("|".join(one) if isinstance(one, tuple) else one for one in found if one)
