"""The settings that every model of clustered series has."""

import param
from scipy import stats

from perla_dash.data.spec import option
from perla_dash.data.study import SeriesStudy, Study
from perla_dash.errors import InputError
from perla_dash.models.settings import Prior, Settings, positive


def has_rates(study: SeriesStudy) -> bool:
    """Whether the values can be given per 100,000 people."""
    return study.scale == "count" and study.population is not None


def seasons_setting(default: str) -> param.Selector:
    """Seasons worked out from the dates."""
    return param.Selector(
        default=default,
        objects={
            "None": "none",
            "From the dates and the map": "auto",
            "Northern hemisphere": "north",
            "Southern hemisphere": "south",
        },
        label="Seasons",
        doc="Gives each three-month season its own level. A covariate named season comes first.",
    )


class SeriesSettings(Settings):
    """Forecasts, and how the clusters are summarised."""

    forecast = param.Integer(
        8,
        bounds=(0, 1000),
        label="Steps to forecast",
        doc="How many days, weeks or months to forecast after the fitted period.",
    )
    threshold = param.Number(
        None,
        label="Threshold to watch",
        doc="The forecast gives each place's probability of passing this value. Left empty, you "
        "can still pick round ones on the map.",
    )
    threshold_unit = param.Selector(
        default="input",
        objects={"As in the data": "input", "Per 100,000 people": "per-100000"},
        label="Unit of the threshold",
        doc="The second needs counts and a population.",
    )
    test_dates = param.Integer(
        8,
        bounds=(0, 200),
        label="Earlier dates to test from",
        doc="The model is refitted at this many dates of your own past, to show the forecast's "
        "record and correct it. Under 3 turns that off.",
    )
    loss = param.Selector(
        default="vi",
        objects={"Variation of information": "vi", "Binder": "binder"},
        label="Summary of the clusters",
        doc="How one set of clusters is chosen to stand for all that are plausible. Binder tends "
        "to give doubtful places a cluster of their own.",
    )
    mass = positive(
        1.0,
        "Readiness to form clusters",
        "Larger values give more clusters (the Dirichlet process's mass, M).",
    )

    def applies(self, name: str, study: Study) -> bool:
        assert isinstance(study, SeriesStudy)
        return name != "threshold_unit" or has_rates(study)

    def check_threshold(self, study: SeriesStudy) -> None:
        """Raises InputError if the data lack what its unit needs."""
        if self.threshold is not None and self.threshold_unit != "input" and not has_rates(study):
            raise InputError(
                f"A threshold per 100,000 needs counts and {option('population')}. Name that "
                'column, or set threshold_unit to "input".'
            )

    def inverse_gamma(self, label: str, stem: str) -> Prior:
        """The prior whose settings are `stem`_shape and `stem`_scale."""
        fields = f"{stem}_shape", f"{stem}_scale"
        law = stats.invgamma(getattr(self, fields[0]), scale=getattr(self, fields[1]))
        return Prior.of(label, fields, law, "Share of the data's variance")

    def beta(self, label: str, stem: str) -> Prior:
        """The prior whose settings are `stem`_a and `stem`_b."""
        fields = f"{stem}_a", f"{stem}_b"
        return Prior.of(label, fields, stats.beta(*(getattr(self, f) for f in fields)), label)
