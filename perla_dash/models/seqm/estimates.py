"""What SEQM's draws say about the earthquake."""

from functools import cached_property

import numpy as np
import pandas as pd

from perla_dash.data.phones.bursts import CHANCE, find_burst
from perla_dash.data.projection import LocalProjection
from perla_dash.data.study import PhoneStudy
from perla_dash.mcmc.diagnostics.regions import Surface
from perla_dash.models.findings import Findings
from perla_dash.models.seqm.geometry import rough_estimate, surface_distance
from perla_dash.models.seqm.likelihood import LATITUDE, LONGITUDE, NAMES
from perla_dash.models.seqm.settings import SeqmSettings

_LEAST_GAIN = 3.0
"""In log-likelihood. A draw that beats false triggers alone by less has found no earthquake."""


class SeqmEstimates(Findings):
    """The epicentre is summarised by its highest mode and its highest-density regions."""

    study: PhoneStudy
    settings: SeqmSettings

    @cached_property
    def quakes(self) -> np.ndarray:
        """Chains x draws x `NAMES`. Near the antimeridian longitudes run on past 180, unbroken."""
        quakes = self.draws["quake"].copy()
        longitudes = quakes[:, :, LONGITUDE]
        longitudes -= 360 * np.round((longitudes - rough_estimate(self.study)[1]) / 360)
        longitudes -= 360 * np.round(np.median(longitudes) / 360)
        return quakes

    @cached_property
    def samples(self) -> np.ndarray:
        """All chains' draws x `NAMES`."""
        return self.quakes.reshape(-1, len(NAMES))

    @cached_property
    def projection(self) -> LocalProjection:
        """The flat view in which `surface` lies."""
        return LocalProjection.around(self.study.latitudes, self.study.longitudes)

    @cached_property
    def surface(self) -> Surface:
        """The density of the epicentre, in kilometres."""
        return Surface.of(
            np.column_stack(
                self.projection.flatten(self.samples[:, LATITUDE], self.samples[:, LONGITUDE])
            )
        )

    @cached_property
    def epicentre(self) -> tuple[float, float]:
        """The highest mode, as (latitude, longitude)."""
        latitude, longitude = self.projection.locate(*self.surface.mode)
        return float(latitude), float(longitude)

    @cached_property
    def typical(self) -> np.ndarray:
        """One earthquake to draw: of the draws nearest the mode, the one that fits best."""
        distances = np.hypot(*(self.surface.points - self.surface.mode).T)
        near = np.argsort(distances)[: max(1, len(distances) // 10)]
        return self.samples[near[np.argmax(self.pooled("log_likelihood")[near])]]

    @cached_property
    def unexplained(self) -> float:
        """The share of draws that fit the data hardly better than false triggers alone do."""
        triggers, exposure = self.study.triggered.sum(), self.study.seconds.sum()
        limits = self.settings.noise_interval_min, self.settings.noise_interval_max
        interval = np.clip(exposure / triggers, *limits)
        by_chance = -triggers * np.log(interval) - exposure / interval
        return float(np.mean(self.pooled("log_likelihood") < by_chance + _LEAST_GAIN))

    @cached_property
    def has_burst(self) -> bool:
        """Whether the triggers crowd in time more than stray ones would."""
        study, chance = self.study, self.study.burst_chance
        if chance is None:
            chance = find_burst(study.seconds[study.triggered], study.window).chance
        return chance <= CHANCE

    @property
    def located(self) -> bool:
        """Whether the draws hold an earthquake that explains the triggers.

        Some earthquake fits a few strays by luck, so without a burst nearly all draws must. Even
        that proves nothing in a window chosen for being busy, or without silent phones, when all
        phones trigger as if a wave had come.
        """
        if self.has_burst:
            return self.unexplained <= 0.5
        fair = self.study.burst is None and not self.study.lacks_silent_phones
        return fair and self.unexplained <= CHANCE

    @property
    def prior_centre(self) -> tuple[float, float]:
        """Of the epicentre, as (latitude, longitude)."""
        given = self.settings.prior_latitude, self.settings.prior_longitude
        return rough_estimate(self.study) if given[0] is None else given

    def error(self, place: tuple[float, float]) -> float | None:
        """Kilometres from a place to the known epicentre, if there is one."""
        known = self.study.known_epicentre
        return None if known is None else float(surface_distance(place, known))

    def covers(self, place: tuple[float, float], mass: float = 0.95) -> bool:
        """Whether a place lies in the epicentre's highest-density region."""
        return self.surface.holds(np.array(self.projection.flatten(*place)), mass)

    def clock(self, seconds: float) -> str:
        """A moment of the window, by the clock if the data had one."""
        start = self.study.window_start
        if self.study.first_second is not None:
            return f"{self.study.first_second + seconds:.1f} s on the log's clock"
        if start is None:
            return f"{seconds:.1f} s into the window"
        return f"{(start + pd.Timedelta(seconds=round(seconds, 1))).round('100ms'):%H:%M:%S.%f}"[
            :-5
        ]
