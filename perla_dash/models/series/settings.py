"""The settings that every model of clustered series has."""

import param
from scipy import stats

from perla_dash.models.settings import Prior, Settings, positive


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

    def inverse_gamma(self, label: str, stem: str) -> Prior:
        """The prior whose settings are `stem`_shape and `stem`_scale."""
        fields = f"{stem}_shape", f"{stem}_scale"
        law = stats.invgamma(getattr(self, fields[0]), scale=getattr(self, fields[1]))
        return Prior.of(label, fields, law, "Share of the data's variance")

    def beta(self, label: str, stem: str) -> Prior:
        """The prior whose settings are `stem`_a and `stem`_b."""
        fields = f"{stem}_a", f"{stem}_b"
        return Prior.of(label, fields, stats.beta(*(getattr(self, f) for f in fields)), label)
