"""SEQM's estimates as tables, parameters and words."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from perla_dash.mcmc.diagnostics.regions import density_region
from perla_dash.models.quantities import (
    Quantities,
    Scalars,
    Variable,
    scalars,
)
from perla_dash.models.reporting.answer import Answer
from perla_dash.models.seqm import wording
from perla_dash.models.seqm.estimates import SeqmEstimates
from perla_dash.models.seqm.likelihood import NAMES


class SeqmFindings(SeqmEstimates):
    """What a run of SEQM reports."""

    meanings = wording.MEANINGS

    def parameters(self) -> Scalars:
        return scalars(self.variables())

    def monitored(self) -> Iterator[Quantities]:
        yield self.in_words({"log-likelihood": self.draws["log_likelihood"], **self.parameters()})

    def tables(self) -> dict[str, pd.DataFrame]:
        rows = [
            (name, *piece)
            for name, draws in zip(NAMES, self.samples.T, strict=True)
            for piece in density_region(draws)
        ]
        return {
            "regions": pd.DataFrame(rows, columns=["parameter", "lower", "upper", "probability"])
        }

    def variables(self) -> dict[str, Variable]:
        return {name: Variable(self.quakes[:, :, n]) for n, name in enumerate(NAMES)}

    def extra_summary(self) -> dict[str, Any]:
        latitude, longitude = self.epicentre
        found = {
            "latitude": latitude,
            "longitude": longitude,
            "radius_95_km": self.surface.radius(0.95),
        }
        return {
            "located": self.located,
            "meaningless": [*wording.NEED_SILENT_PHONES] * self.study.lacks_silent_phones,
            "epicentre": found | {"error_km": self.error(self.epicentre)},
        }

    def answer(self) -> Answer:
        return wording.answer(self)

    def sentences(self) -> list[str]:
        return wording.sentences(self)

    def warnings(self) -> list[str]:
        return wording.warnings(self)

    def methods(self) -> str:
        return wording.methods(self)
