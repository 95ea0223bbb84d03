"""What a row's or a column's name says that it holds, if that is not a sample or a gene."""

import re
from collections.abc import Sequence

from mggm._input import vendors


def _words(pattern: str) -> re.Pattern[str]:
    """Compile a pattern in which `~` stands for whatever parts two words, or nothing."""
    return re.compile(pattern.replace("~", r"[\W_]*"), re.IGNORECASE)


_ID_WORDS = re.compile(
    r"unnamed: 0|(?:(?:gene|sample|patient|case|subject|donor|participant|probe|feature|transcript"
    r"|row|id|identifier|name|symbol|barcode|accession|index|number|ref|set|hugo|hgnc|ensembl"
    r"|entrez|bcr|submitter|geo|hybridization|tracking)s?|[\s_.#/-])+(?:n[or]\.?)?",
    re.IGNORECASE,
)
_NEVER_VALUES = _words(
    r"chr|chrom|chromosome(?:~scaffold)?(?:~name)?|seqnames|strand|width|description|cytoband"
    r"|(?:gene~)?(?:bio)?type"
    r"|(?:gene|tx|transcript|cds|chrom|chr|probe)?~(?:start|end|stop)(?:~(?:position|pos|bp)~)?"
    r"|(?:gene|effective|eff|transcript|exon|exonic|cds|sequence)?~len(?:gth)?(?:~(?:bp|kb)~)?"
    r"|gene~(?:version|size|strand|chr)|(?:percent(?:age)?~)?(?:gene~)?gc~(?:content|percent|pct)"
    r"|(?:entrez|ncbi|hgnc|mgi|omim|tax|taxon|probe|probeset|array~address|locus)(?:~gene)?~id"
    r"|entrez(?:~gene)?|(?:probe|gene)~(?:num|no|nr)|u?id|unnamed~0(?:~\d)?"
)
"""Columns of featureCounts, RSEM, BioMart and array software that describe genes."""

_OF_GENES = _words(
    vendors.joined("annotations")
    + r"|~gc~|(?:n|num|number~of)~(?:exons|cells|samples|transcripts|peptides|proteins)|exons|tss"
    r"|position|pos|version|level|score|rank|mol~weight.*|mw|(?:unique~)?peptides|n~cells~by~counts"
    r"|base~pairs|bp|kb|(?:transcript|exon|probe)~count|ncbi|hgnc|m/?z|(?-i:RT)|retention~time.*"
    r"|(?:[a-z]+[\W_]+)*(?:gene|exons?|exonic|transcript|cds|union)~(?:len|length|size)"
)
"""As a sample's name only: GC is also a gene."""

_OF_SAMPLES = _words(
    vendors.joined("of_samples")
    + r"|(?:sample|patient|case|subject|donor|participant|cell|animal|mouse)"
    r"(?:~(?:id|no|nr|number))?"
    r"|age(?:[\W_]+(?:at|in|years|days).*)?|sex|gender|bmi|weight|batch|plate|lane|replicate"
    r"|(?:tumou?r~)?(?:stage|grade|size|purity)|class|label|target|group|cluster|subtype|condition"
    r"|treatment|dose|response|outcome|diagnosis|cohort|time(?:~point)?|event|(?:vital~)?status"
    r"|(?:os|pfs|pfi|dfs|dfi|dss|rfs|efs|(?:overall~)?survival)~(?:time|event|status|months|days)"
    r"|(?-i:OS|PFI|DFI|RIN)|(?:overall~)?survival|days~to.+|(?:lib|library)~size|size~factors?"
    r"|n~(?:counts?|genes|features?|umis?)(?:~(?:rna|by~counts))?|total~(?:counts|reads)"
    r"|(?:total~)?(?:assigned|mapped|unmapped|unassigned)(?:~reads)?"
    r"|(?:percent|pct)~(?:counts~)?(?:mt|mito|ribo)"
)
"""What a table with samples in rows holds beside its genes."""

_LIMITS = _words(vendors.joined("limits"))
_CONTROLS = _words(vendors.joined("of_samples"))

_SUMMARY = _words(
    r"(?:(?:grand |row~|col~)?(?:totals?|sums?)|summe|gesamt|(?:base|row|col)?~means?|average"
    r"|median|mittelwert|ave~expr|log2?~(?:fc|cpm|fold~change)|fold~change|lfcse"
    r"|(?:adj~)?p~val(?:ue)?|p~adj|adj~p|q~val(?:ue)?|fdr|variance|std?~dev):?"
)
_SUMMARY_OF_GROUP = _words(
    r"(?:.+[\W_])?(?:means?|average|avg|median|log2?~(?:fc|fold~change)|p~val(?:ue)?|padj|fdr)"
    r"(?:[\W_].*)?"
)
_BESIDE_SUMMARY = re.compile(r"(?i:sd|std|sem?|var|cv|stat|fc|avg)|[Mm](?:in|ax)|t|B|F|LR")
"""Statistics of limma, edgeR and DESeq2, which by themselves could name a sample or a gene."""

_UNASSIGNED = re.compile(
    r"(?:X?__)?(?:no.feature|ambiguous|too.low.aQual|not.aligned|alignment.not.unique)|\*"
    r"|N_(?:unmapped|multimapping|noFeature|ambiguous)|Unassigned_\w+|_{1,2}(?:unmapped|empty)",
    re.IGNORECASE,
)


def names_ids(name: str) -> bool:
    """Whether a column name says that the column identifies the rows."""
    return _ID_WORDS.fullmatch(name) is not None


def is_unassigned(name: str) -> bool:
    """Whether this is a row in which HTSeq, STAR or Subread counts reads that belong to no gene."""
    return _UNASSIGNED.fullmatch(name) is not None


def is_limit(name: str) -> bool:
    """Whether this row gives each assay's limit of detection, its unit or the like."""
    return _LIMITS.fullmatch(name) is not None


def is_annotation(name: str) -> bool:
    """Whether this can name neither a sample nor a gene, but something that describes them."""
    # A sample may be called `ref` or `sample`; a numeric gene id says which kind it is.
    gene_id = names_ids(name) and re.search("gene|entrez|probe", name, re.I) is not None
    return gene_id or bool(_NEVER_VALUES.fullmatch(name) or _CONTROLS.fullmatch(name))


def describes_genes(name: str) -> bool:
    """Whether this, found among the samples, is an annotation of the genes."""
    return is_annotation(name) or is_limit(name) or _OF_GENES.fullmatch(name) is not None


def describes_samples(name: str) -> bool:
    """Whether this, found among the genes, is an annotation of the samples."""
    return _OF_SAMPLES.fullmatch(name) is not None


def summaries(names: Sequence[str]) -> list[int]:
    """Find the totals, means and test results that people and programs add to the values."""
    found = {j for j, name in enumerate(names) if _SUMMARY.fullmatch(name)}
    of_groups = {j for j, name in enumerate(names) if _SUMMARY_OF_GROUP.fullmatch(name)}
    # Where the samples themselves are called `S1.AVG_Signal` or `liver_mean`, they are the data.
    if 2 * len(of_groups - found) < len(names) - len(found):
        found |= of_groups
    for start in sorted(found):
        for step in (-1, 1):
            j = start + step
            while 0 <= j < len(names) and _BESIDE_SUMMARY.fullmatch(names[j]):
                # One letter before a summary is likelier the last of the samples A, B, C.
                if step < 0 and len(names[j]) == 1:
                    break
                found.add(j)
                j += step
    return sorted(found)
