"""From a formula over the columns of `obs` to the terms of a linear model."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._input.traits import as_meant
from mggm._input.values import obs_column
from mggm._user import terms
from mggm._user.messages import count, some, unknown_key, warn
from mggm.core.types import Bools, Floats

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|`([^`]*)`|(?<![\w.])([^\W\d][\w.]*+)(?!\s*(?:\(|=[^=]))""")
"""A text, a quoted name, or a name as R allows it that is no function's or argument's."""
_ALIAS = re.compile(r"column_(\d+)")
"""What stands for a name while the formula is read, since Python allows fewer."""


@dataclass(frozen=True)
class Terms:
    """Of the samples that have every variable. Categories are coded against their first."""

    term: str
    variables: list[str]
    """The tested term's."""
    known: Bools
    names: list[str]
    """Of the tested coefficients."""
    tested: Floats
    related: Floats
    """The other terms among the variables that the tested one is crossed with."""
    further: Floats

    @classmethod
    def read(cls, adata: AnnData, formula: Any, term: Any) -> Self:
        """`term` is by default the last."""
        from formulaic.errors import FormulaicError
        from formulaic.transforms import TRANSFORMS

        def named(text: object) -> str:
            return _ALIAS.sub(lambda found: str(adata.obs.columns[int(found[1])]), str(text))

        parsed = _parsed(adata, formula, "formula")
        listed = [one for one in parsed if one.degree]
        if not listed or len(listed) == len(parsed):
            raise ValueError(
                f"{terms.setting('formula', formula)} must have a term and keep its intercept, as "
                "'~ condition' does"
            )
        wanted = (
            listed[-1:] if term is None else [t for t in _parsed(adata, term, "term") if t.degree]
        )
        if len(wanted) != 1 or wanted[0] not in listed:
            raise unknown_key("term", term, "the formula", map(named, listed))
        chosen = listed[listed.index(wanted[0])]
        uses = {one: list(dict.fromkeys(m[0] for m in _ALIAS.finditer(str(one)))) for one in listed}
        data = pd.DataFrame({n: _column(adata, named(n)) for own in uses.values() for n in own})
        if not (known := data.notna().all(axis=1).to_numpy()).all():
            lacking = named(some(data.columns[data.isna().any()]))
            warn(f"left out {count(int((~known).sum()), 'sample')} with no {lacking}")
        data = data[known].apply(lambda c: c.cat.remove_unused_categories() if _is_factor(c) else c)
        try:
            with np.errstate(all="ignore"):
                functions = {"factor": TRANSFORMS["C"], "sqrt": np.sqrt}
                matrix = parsed.get_model_matrix(data, context=functions, na_action="ignore")
        except FormulaicError as error:
            raise ValueError(
                f"{terms.setting('formula', formula)} failed: {named(error)}"
            ) from None
        values, places = matrix.to_numpy(np.float64), matrix.model_spec.term_indices
        if (bad := ~np.isfinite(values).all(axis=0)).any():
            raise ValueError(
                f"the formula's {named(some(matrix.columns[bad]))} is not finite in every sample; "
                "correct the column, or drop those samples"
            )

        crossed = {n for own in uses.values() if set(own) & set(uses[chosen]) for n in own}
        parts: dict[bool, list[int]] = {True: [], False: []}
        for other in (one for one in listed if one != chosen):
            parts[set(uses[other]) <= crossed] += places[other]
        labels = [named(name).replace("[T.", "[") for name in matrix.columns[places[chosen]]]
        columns = (values[:, part] for part in (places[chosen], parts[True], parts[False]))
        return cls(named(chosen), list(map(named, uses[chosen])), known, labels, *columns)


def _parsed(adata: AnnData, text: Any, argument: str) -> Any:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    example = "'~ condition * time'" if argument == "formula" else "'condition:time'"
    if not isinstance(text, str):
        raise ValueError(f"{terms.argument(argument)} must be text, such as {example}")
    if "|" in text:
        raise ValueError(
            f"{terms.setting(argument, text)} has a random effect; name the column of related "
            f"samples in {terms.keyword('block')} instead"
        )
    if text.partition("~")[0].strip() and "~" in text:
        raise ValueError(f"{terms.setting(argument, text)} must have no left side, like {example}")

    def alias(found: re.Match[str]) -> str:
        if (name := found[1] or found[2]) in {None, "True", "False"}:
            return found[0]
        obs_column(adata, name, argument)
        return f"column_{adata.obs.columns.get_loc(name)}"

    try:
        return Formula(_TOKEN.sub(alias, text))
    except (FormulaicError, SyntaxError) as error:
        why = str(error).partition("\n")[0]
        raise ValueError(
            f"{terms.setting(argument, text)} can't be read ({why}); write it like {example}, with "
            "backticks around names that have spaces"
        ) from None


def _column(adata: AnnData, name: str) -> Any:
    column = as_meant(obs_column(adata, name, "formula"))
    if column.dtype.kind in "mM":
        raise ValueError(f"{name!r} holds dates or durations; convert it to numbers")
    if column.dtype.kind in "iuf":
        return column.to_numpy(np.float64, na_value=np.nan)
    return column.array if _is_factor(column) else pd.Categorical(column.map(str, "ignore"))


def _is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)
