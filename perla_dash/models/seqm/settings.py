"""SEQM's settings. The defaults are the thesis's priors."""

import numpy as np
import param
from scipy import stats

from perla_dash.data.study import PhoneStudy, Study
from perla_dash.models.settings import Prior, Settings, positive


class SeqmSettings(Settings):
    """Where and when an earthquake began."""

    main = ("prior_latitude", "prior_longitude")
    location = ("prior_latitude", "prior_longitude")
    spreads = {"prior_sd": 1} | dict.fromkeys(
        ("depth_shape", "depth_rate", "velocity_shape", "velocity_rate"), -2
    )

    prior_latitude = param.Number(
        None,
        bounds=(-90, 90),
        label="Latitude of the prior's centre",
        doc="Left empty, the rough epicentre given with the data, or else amid the triggers.",
    )
    prior_longitude = param.Number(
        None,
        bounds=(-180, 360),
        label="Longitude of the prior's centre",
        doc="Left empty, the rough epicentre given with the data, or else amid the triggers.",
    )
    prior_sd = positive(
        1.0,
        "Spread (degrees)",
        "How far from that centre the epicentre may be (a standard deviation; 1 is about 111 km).",
    )
    depth_shape = positive(
        3.94, "Pull deeper (shape)", "Larger values expect a deeper earthquake. The prior is gamma."
    )
    depth_rate = positive(
        0.24,
        "Pull shallower (rate, per km)",
        "Larger values expect a shallower one. The mean depth is shape / rate.",
    )
    origin_earliest = param.Number(
        0.0,
        label="Earliest (s)",
        doc="The earthquake began no earlier than this, in seconds into the window.",
    )
    origin_latest = param.Number(
        None, label="Latest (s)", doc="It began no later than this. Left empty, the detection."
    )
    p_wave_a = positive(
        0.5,
        "Pull towards 1 (a)",
        "Larger values expect phones to react to the first, fast wave. The prior is Beta(a, b).",
    )
    p_wave_b = positive(
        0.5,
        "Pull towards 0 (b)",
        "Larger values expect phones to wait for the S wave. With both under 1, one wave "
        "dominates.",
    )
    faulty_a = positive(
        1.0,
        "Pull towards 1 (a)",
        "Larger values expect more phones that never react. The prior is Beta(a, b).",
    )
    faulty_b = positive(1.0, "Pull towards 0 (b)", "Larger values expect fewer such phones.")
    velocity_shape = positive(
        69.95, "Pull faster (shape)", "Larger values expect a faster wave. The prior is gamma."
    )
    velocity_rate = positive(
        10.94,
        "Pull slower (rate, s per km)",
        "Larger values expect a slower one. The mean speed is shape / rate.",
    )
    trigger_sd_max = positive(
        3.5,
        "Largest scatter (s)",
        "How much phones at one distance may differ in when they trigger (a standard deviation).",
    )
    delay = param.Number(
        1.75, bounds=(0, 60), label="Mean delay (s)", doc="From a wave's arrival to the trigger."
    )
    noise_interval_min = positive(
        800.0, "Shortest (s)", "A phone triggers falsely at most this often, on average."
    )
    noise_interval_max = positive(
        80_000.0, "Longest (s)", "A phone triggers falsely at least this often, on average."
    )
    temperatures = param.Integer(
        4,
        bounds=(1, 30),
        label="Temperatures",
        doc="Looser copies of each chain, which carry it between rival answers.",
    )

    def origin_range(self, study: PhoneStudy) -> tuple[float, float]:
        """The limits of the uniform prior on the origin time."""
        return (
            self.origin_earliest,
            study.window if self.origin_latest is None else self.origin_latest,
        )

    def priors(self, study: Study) -> list[Prior]:
        assert isinstance(study, PhoneStudy)
        p_wave, faulty = (
            stats.beta(self.p_wave_a, self.p_wave_b),
            stats.beta(self.faulty_a, self.faulty_b),
        )
        depth = stats.gamma(self.depth_shape, scale=1 / self.depth_rate)
        speed = stats.gamma(self.velocity_shape, scale=1 / self.velocity_rate)
        noise = ("noise_interval_min", "noise_interval_max")
        return [
            Prior.of(
                "Epicentre",
                ("prior_sd",),
                stats.norm(0, 111.2 * self.prior_sd),
                "km north of the centre",
            ),
            Prior.of("Depth", ("depth_shape", "depth_rate"), depth, "km"),
            _flat("Origin time", ("origin_earliest", "origin_latest"), *self.origin_range(study)),
            Prior.of("Phones that feel the P wave", ("p_wave_a", "p_wave_b"), p_wave, "Share"),
            Prior.of("Phones that never react", ("faulty_a", "faulty_b"), faulty, "Share"),
            Prior.of(
                "Speed of the P wave", ("velocity_shape", "velocity_rate"), speed, "km a second"
            ),
            _flat("Scatter of the triggers", ("trigger_sd_max", "delay"), 0, self.trigger_sd_max),
            _flat(
                "Time between false triggers",
                noise,
                self.noise_interval_min,
                self.noise_interval_max,
            ),
        ]


def _flat(label: str, fields: tuple[str, ...], low: float, high: float) -> Prior:
    x = np.array([low, low, high, high], dtype=float)
    return Prior(label, fields, x, np.array([0.0, 1.0, 1.0, 0.0]), "Seconds")
