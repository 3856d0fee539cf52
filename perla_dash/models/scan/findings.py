"""The scan's results, as the run and the exports ask for them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from perla_dash.models.quantities import Quantities, Scalars, Variable, scalars
from perla_dash.models.reporting.answer import Answer
from perla_dash.models.scan import wording
from perla_dash.models.scan.estimates import Estimates


class ScanFindings(Estimates):
    """There is no posterior: its one parameter is the statistic of a random map."""

    meanings = {"null_log_likelihood_ratio": "the strongest spot of a random map of {}"}

    def variables(self) -> dict[str, Variable]:
        return {"null_log_likelihood_ratio": Variable(self.null, {"outcome": self.study.outcomes})}

    def parameters(self) -> Scalars:
        return scalars(self.variables())

    @cached_property
    def parameter_table(self) -> pd.DataFrame:
        return super().parameter_table.assign(rhat=np.nan, ess_bulk=np.nan)

    def monitored(self) -> Iterator[Quantities]:
        return iter(())

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"hot_spots": self.hot_spot_table(), "hot_spot_areas": self.member_table()}

    def answer(self) -> Answer:
        return wording.answer(self)

    def sentences(self) -> list[str]:
        return wording.sentences(self)

    def warnings(self) -> list[str]:
        return wording.warnings(self)

    def methods(self) -> str:
        return wording.methods(self)
