"""Rewords a message for someone who called it up from R."""

import re
from collections.abc import Callable, Collection

import pandas as pd
from anndata import AnnData

_QUOTED = re.compile(r"""(?<![\w"'])'[^'\n]*'(?!\w)|(?<![\w"'])"[^"\n]*"(?!\w)""")
"""Text in quotes is the user's own, or a value that is spelt the same in R."""
_HOLE = "\0"
"""Stands in for quoted text while the rest is reworded. R's strings can't hold it."""

_CURES = {
    ".astype('category')": "factor()",
    "adata.var_names.isin(names)": "rownames(x) %in% names",
    ".astype(str)": "as.character()",
    ".astype(float)": "as.numeric()",
    "pandas.to_numeric": "as.numeric(as.character())",  # of a factor, as.numeric gives the codes
    "True/False": "TRUE/FALSE",
    "pandas.cut": "cut()",
    ", a numpy Generator or": ", or",
    "not a dict": "not a list",
    "a dict": "a named list",
    "adata.varp;": "mggm_pairs();",
    "of samples × genes": "of genes × samples",
}
_SLOTS = {
    "obs": "colData",
    "obsm": "colData",
    "var": "rowData",
    "varm": "rowData",
    "uns": "metadata",
    "layers": "assays",
    "X": "assay",
    "obs_names": "colnames",
    "var_names": "rownames",
}
_TYPES = {
    "ndarray": "a vector or matrix",
    "DataFrame": "a data frame",
    "Categorical": "a factor",
    "dict": "a list",
    "list": "a vector",
    "str": "text",
    "int": "a number",
    "float": "a number",
    "bool": "TRUE or FALSE",
    "NoneType": "NULL",
}
_WORDS = {
    "adata": "x",
    "AnnData": "SummarizedExperiment",
    "layer": "assay",
    "layers": "assays",
    "obs": "colData",
    "obsm": "colData",
    "var": "rowData",
    "varm": "rowData",
    "uns": "metadata",
    "obs_names": "colnames",
    "var_names": "rownames",
    "NaN": "NA",
    "nan": "NA",
    "True": "TRUE",
    "False": "FALSE",
    "None": "NULL",
}
_ANY_SLOT = "|".join(_SLOTS)
_ITEM = rf"(?:-?[\d.]+|True|False|{_HOLE})"
_RULES: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"^adata\.X is empty;.*", 'the fit read the assay "X", which is gone; restore it'),
    (r"\bcall \w*\.?var_names_make_unique\(\)", "apply make.unique() to the row names"),
    (rf"\bnot ({'|'.join(_TYPES)})(?=$|[;,])", lambda m: f"not {_TYPES[m[1]]}"),
    (r"(?s)\barray\((\[.*\])(?:,\s+(?:dtype=\w+|shape=\([\d, ]+\)))*\)", r"\1"),
    (rf"(?:adata\.)?varp\[{_HOLE}\]", f"mggm_pairs(adata, {_HOLE})"),
    (r"\bmggm\.report\.write\b(\(\))?", "mggm_report()"),
    (r"(?<![\w./])(?:mggm\.)?pl\.(\w+)(\(\))?", r"mggm_plot_\1()"),
    (r"(?<![\w./])(?:mggm\.)?(?:pp|tl|get|datasets|report)\.(\w+)(\(\))?", r"mggm_\1()"),
    (r"\bmggm\.read\b(\(\))?", "mggm_read()"),
    (r"\(\)\(", "("),
    (rf"(?<![\w.])({_ANY_SLOT})\[{_HOLE}\]", rf"adata.\1[{_HOLE}]"),
    (rf"\b({_ANY_SLOT})\[{_HOLE}\]", rf"\1[[{_HOLE}]]"),
    (rf"\b(adata|new|reference)\.({_ANY_SLOT})\b", lambda m: f"{_SLOTS[m[2]]}({m[1]})"),
    (r"\b([Aa])n AnnData\b", r"\1 AnnData"),
    (r"\b([Aa]) layer\b", r"\1n layer"),
    (rf"(=|as in |such as |not )[\[(]({_ITEM}(?:, {_ITEM})+)[\])]", r"\1c(\2)"),
]
_WORD = re.compile(rf"(?<![\w./\\-])({'|'.join(_WORDS)})(?![\w/\\-]|\.\w)(=?)")
"""Not inside a file name or a longer name, where the word is the user's."""


def users_words(adata: AnnData) -> set[str]:
    """Find the names and labels, such as a treatment `None`, that would be taken for Python's."""
    columns = [column for _, column in adata.obs.items() if column.dtype.kind == "O"]
    labels = [adata.obs_names, adata.var_names, adata.obs.columns, adata.var.columns, *columns]
    words = pd.Index(list(_WORDS), dtype=object)
    return {word for values in labels for word in words[words.isin(values)]}


def in_r_terms(message: str, own_words: Collection[str] = ()) -> str:
    """Put R's names for functions, slots and constants in place of Python's."""

    def translate(match: re.Match[str]) -> str:
        word, equals = match.groups()
        return word if word in own_words and not equals else _WORDS[word] + equals

    message = message.replace(_HOLE, "")
    for python, r in _CURES.items():
        message = re.sub(re.escape(python) + r"(?!\w)", r, message)
    quotations = iter(_QUOTED.findall(message))
    message = _QUOTED.sub(_HOLE, message)
    for pattern, replacement in _RULES:
        message = re.sub(pattern, replacement, message)
    return re.sub(_HOLE, lambda _: next(quotations), _WORD.sub(translate, message))
