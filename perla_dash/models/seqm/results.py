"""What SEQM's draws say about the earthquake."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from perla_dash.data.projection import LocalProjection
from perla_dash.data.study import PhoneStudy
from perla_dash.mcmc.regions import Surface, density_region
from perla_dash.mcmc.summaries import hpd_interval, posterior_mode
from perla_dash.models.findings import Findings
from perla_dash.models.quantities import (
    Quantities,
    Scalars,
    Variable,
    scalars,
)
from perla_dash.models.seqm.geometry import rough_estimate, surface_distance
from perla_dash.models.seqm.likelihood import (
    DEPTH,
    LATITUDE,
    LONGITUDE,
    NAMES,
    NOISE,
    ORIGIN,
    P_SHARE,
    SCATTER,
)
from perla_dash.models.seqm.settings import SeqmSettings

_MEANINGS = {
    "latitude": "the epicentre's latitude",
    "longitude": "the epicentre's longitude",
    "depth": "the depth",
    "origin_time": "the time when the earthquake began",
    "p_wave_share": "the share of triggers from the P wave",
    "faulty_share": "the share of phones that never react",
    "p_velocity": "the speed of the P wave",
    "trigger_sd": "the scatter of the trigger times",
    "noise_interval": "the time between false triggers",
}
_FEW_TRIGGERS = 8
_LEAST_GAIN = 3.0
"""In log-likelihood. A draw that beats false triggers alone by less has found no earthquake."""


class SeqmFindings(Findings):
    """The epicentre is summarised by its highest mode and its highest-density regions."""

    study: PhoneStudy
    settings: SeqmSettings
    meanings = _MEANINGS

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

    @property
    def located(self) -> bool:
        """Whether most draws hold an earthquake that explains the triggers."""
        return self.unexplained <= 0.5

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
        if start is None:
            return f"{seconds:.1f} s into the window"
        return f"{(start + pd.Timedelta(seconds=round(seconds, 1))).round('100ms'):%H:%M:%S.%f}"[
            :-5
        ]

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
            "epicentre": found | {"error_km": self.error(self.epicentre)},
        }

    def sentences(self) -> list[str]:
        if not self.located:
            return [
                "No earthquake was located: none that was found explains the triggers better than "
                "chance does. The map and the estimates show little more than the priors."
            ]
        (latitude, longitude), rough = self.epicentre, rough_estimate(self.study)
        origin, depth = posterior_mode(self.samples[:, [ORIGIN, DEPTH]])
        (earliest, shallowest), (latest, deepest) = hpd_interval(self.samples[:, [ORIGIN, DEPTH]])
        place = (
            f"{abs(latitude):.2f}°{'NS'[latitude < 0]}, {abs(longitude):.2f}°{'EW'[longitude < 0]}"
        )
        found = [
            f"The earthquake most likely began at {self.clock(origin)} below {place}; with 95% "
            f"probability the epicentre is within {self.surface.radius(0.95):,.0f} km of there.",
            f"That was {self.study.window - origin:.1f} s before the detection "
            f"({self.study.window - latest:.1f} to {self.study.window - earliest:.1f} s), at a "
            f"depth of {depth:.0f} km ({shallowest:.0f} to {deepest:.0f} km).",
        ]
        if (known := self.study.known_epicentre) is None:
            return [
                *found,
                f"The network's rough estimate is {surface_distance(rough, self.epicentre):,.0f} "
                "km away.",
            ]
        return [
            *found,
            f"The error is {self.error(self.epicentre):,.1f} km, where the network's rough "
            f"estimate is {self.error(rough):,.1f} km out. The known epicentre is "
            f"{'inside' if self.covers(known) else 'outside'} the 95% region.",
        ]

    def warnings(self) -> list[str]:
        samples, settings, found = self.samples, self.settings, []
        if self.unexplained > 0.1:
            found.append(
                f"In {self.unexplained:.0%} of the draws the triggers are put down to chance. The "
                "detection may be a false alarm, or the priors may keep the earthquake away from "
                "the phones: check prior_latitude, prior_longitude and the origin's limits."
            )
        if (triggers := int(self.study.triggered.sum())) < _FEW_TRIGGERS:
            found.append(
                f"Only {triggers} of the phones triggered, so the answer owes much to the priors."
            )
        if len(masses := self.surface.piece_masses(0.95)) > 1 and masses[1] > 0.03:
            found.append(
                "The epicentre may lie in more than one place: a second region holds "
                f"{masses[1]:.0%} of the probability. Look at the whole 95% outline, not only at "
                "the peak."
            )
        s_only = np.mean(samples[:, P_SHARE] < 0.1)
        if 0.02 < s_only < 0.9 and self.located:
            found.append(
                f"With probability {s_only:.0%} the phones felt almost only the slower S wave, "
                "and the earthquake began earlier. The intervals allow for this."
            )
        if np.median(samples[:, SCATTER]) > 0.9 * settings.trigger_sd_max:
            found.append(
                "The trigger times scatter as widely as the prior allows. Check the phones' "
                "clocks, or raise trigger_sd_max."
            )
        shortest, longest = settings.noise_interval_min, settings.noise_interval_max
        if np.quantile(samples[:, NOISE], 0.95) < min(1.2 * shortest, (shortest + longest) / 2):
            found.append(
                "False triggers come more often than the prior allows, so some may be taken for "
                "the earthquake's. Lower noise_interval_min."
            )
        north, east = np.subtract(self.epicentre, self._prior_centre)
        if np.hypot(north, (east + 180) % 360 - 180) > 2.5 * settings.prior_sd:
            found.append(
                "The epicentre lies far out in its prior, which is pulling it in. Move the prior's "
                "centre, or raise prior_sd."
            )
        return found

    @property
    def _prior_centre(self) -> tuple[float, float]:
        given = self.settings.prior_latitude, self.settings.prior_longitude
        return rough_estimate(self.study) if given[0] is None else given

    def methods(self) -> str:
        s, (earliest, latest) = self.settings, self.settings.origin_range(self.study)
        return (
            "Trigger times were modelled with the survival earthquake model (Aiello's thesis, "
            "chapter 3): a constant background rate, a share of phones that never react, and "
            f"normal arrival times of the P and S waves with a mean delay of {s.delay:g} s; "
            "silent phones were censored at the detection. The priors were: epicentre normal "
            f"about ({self._prior_centre[0]:.4f}, {self._prior_centre[1]:.4f}) with SD "
            f"{s.prior_sd:g} degrees; depth Gamma({s.depth_shape:g}, {s.depth_rate:g}) km; origin "
            f"time uniform from {earliest:g} to {latest:g} s; P-wave share Beta({s.p_wave_a:g}, "
            f"{s.p_wave_b:g}); faulty share Beta({s.faulty_a:g}, {s.faulty_b:g}); P velocity "
            f"Gamma({s.velocity_shape:g}, {s.velocity_rate:g}) km/s; trigger SD uniform up to "
            f"{s.trigger_sd_max:g} s; mean time between false triggers uniform from "
            f"{s.noise_interval_min:g} to {s.noise_interval_max:g} s. Each chain used "
            f"{s.temperatures} temperatures. The epicentre is reported as the highest mode of its "
            "density."
        )
