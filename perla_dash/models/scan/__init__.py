"""Kulldorff's scan: the likeliest hot spots, each tested against random maps."""

from typing import Any, NamedTuple

import numpy as np

from perla_dash.data.study import MappedStudy
from perla_dash.models.base import Model, Stretch
from perla_dash.models.quantities import Draws
from perla_dash.models.scan.examples import EXAMPLES
from perla_dash.models.scan.findings import ScanFindings
from perla_dash.models.scan.problem import searches
from perla_dash.models.scan.search import BATCH, Search, replicate
from perla_dash.models.scan.settings import ScanSettings


class State(NamedTuple):
    """The latest batch of replicates, which are handed out one an iteration."""

    ratios: np.ndarray


class Scan(Model):
    """The Poisson scan statistic, over circles or cylinders."""

    name = "scan"
    title = "Scan statistic"
    question = "Is there a hot spot?"
    citations = (
        "Kulldorff (1997). A spatial scan statistic.",
        "Kulldorff, Athas, Feuer, Miller and Key (1998). Evaluating cluster alarms: a space-time "
        "scan statistic and brain cancer in Los Alamos, New Mexico.",
    )
    study_type = MappedStudy
    settings_type = ScanSettings
    findings_type = ScanFindings
    examples = EXAMPLES
    least_times = 2
    warmup = 0
    template = """\
area_id,cases,population,latitude,longitude
AREA1,52,48000,42.10,-75.94
AREA2,3,5500,42.31,-76.02
AREA3,17,21500,42.44,-76.50
"""

    def unsuitable(self, study: MappedStudy) -> str | None:
        if study.scale != "count" or study.expected is None:
            return "This model needs counts, with expected counts or populations."
        if study.has_data.sum() < 2:
            return "A hot spot needs other areas to be set against."
        if np.isnan(study.values).all():
            return "The scan cannot see into suppressed counts, and these data have no others."
        return None

    def replicates(self, settings: ScanSettings) -> int:
        return settings.replicates

    def prepare(self, study: MappedStudy, settings: ScanSettings) -> tuple[Search, ...]:
        return searches(study, settings)

    def start(self, problem: Any, rng: np.random.Generator, chain: int) -> State:
        return State(np.zeros((BATCH if len(problem[0].windows) == 1 else 1, len(problem))))

    def advance(
        self, problem: tuple[Search, ...], state: Any, rng: np.random.Generator, stretch: Stretch
    ) -> Draws:
        ratios = np.empty((stretch.draws, len(problem)))
        for step in range(stretch.draws * stretch.thin):
            if not (place := (stretch.done + step) % len(state.ratios)):
                state.ratios[:] = replicate(problem, rng, len(state.ratios))
            ratios[step // stretch.thin] = state.ratios[place]
        return {"null_log_likelihood_ratio": ratios}


MODEL = Scan()
