"""How the values arose from the genes' expression: as Gaussian values or counts, some missing."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mggm.core.counts.logs import CountLogs
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Observation:
    missing: str | None = None
    """Why a value may be NaN: `"random"`, or `"low"` if it is below detection."""
    counts: CountLogs | None = None
    """If the values are the logs of counts."""

    def take(self, rows: Ints) -> Self:
        if self.counts is None:
            return self
        return replace(self, counts=replace(self.counts, depths=self.counts.depths[rows]))

    def evidence(self, measured: Floats) -> Floats:
        """The values that a test may read: never imputed ones, which repeat the fit.

        One below detection counts as its gene's least. One missing at random stays NaN.
        """
        if self.missing != "low":
            return measured
        return np.where(np.isnan(measured), np.fmin.reduce(measured, axis=0), measured)
