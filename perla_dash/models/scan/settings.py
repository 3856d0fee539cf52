"""The scan's settings. The defaults are SaTScan's."""

import param

from perla_dash.data.study import SeriesStudy, Study
from perla_dash.models.settings import Settings


class ScanSettings(Settings):
    """How large a hot spot may be, and how finely it is tested."""

    main = ("largest_share", "longest_share", "adjust_for_time", "replicates")

    largest_share = param.Number(
        0.5,
        bounds=(0, 0.5),
        inclusive_bounds=(False, True),
        label="Largest hot spot",
        doc="As a share of all expected cases. Choose it before you see the result.",
    )
    longest_share = param.Number(
        0.5,
        bounds=(0, 0.9),
        inclusive_bounds=(False, True),
        label="Longest hot spot",
        doc="As a share of the period. Hot spots that last the whole period are sought too.",
    )
    adjust_for_time = param.Boolean(
        True,
        label="Allow for the whole map's trend",
        doc="Sets each place against the rest at the same time, so that a bad year everywhere is "
        "no hot spot.",
    )
    replicates = param.Integer(
        999,
        bounds=(19, 99_999),
        label="Replicates",
        doc="Random maps that the data are set against. 999 give p values down to 0.001.",
    )

    def applies(self, name: str, study: Study) -> bool:
        is_series = isinstance(study, SeriesStudy) and study.fitted > 1
        return is_series or name not in ("longest_share", "adjust_for_time")
