"""How the values arose from the genes' expression: as Gaussian values or counts, some missing."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mggm.core.counts.logs import CountLogs
from mggm.core.evidence import Evidence
from mggm.core.omics import Omics
from mggm.core.source import Source
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Observation:
    missing: str | None = None
    """Why a value may be NaN: `"random"`, or `"low"` if it is below detection."""
    counts: CountLogs | None = None
    """If the values are the logs of counts."""
    omics: Omics | None = None
    """Of the input's columns, if they are of several."""

    def take(self, rows: Ints) -> Self:
        return self if self.counts is None else replace(self, counts=self.counts.take(rows))

    def limited(self, measured: Floats) -> Floats:
        """A value below detection counts as its gene's least, and any other that is missing or
        infinite is NaN. Imputed values are no evidence: they repeat the fit."""
        values = np.where(np.isinf(measured), np.nan, measured)
        if self.missing != "low":
            return values
        return np.where(np.isnan(values), np.fmin.reduce(values, axis=0), values)

    def evidence(self, measured: Floats) -> Floats:
        """What a test of means reads: those values, less what depth does to the log of a count."""
        return Evidence.of(Source.of(measured), self.missing, self.counts).read()
