"""A study as one long table: what `perla-dash check` prints."""

import numpy as np
import pandas as pd

from perla_dash.data.study import PhoneStudy, SeriesStudy, Study


def time_labels(times: pd.Index) -> list[str]:
    """Times as ISO text."""
    if isinstance(times, pd.DatetimeIndex) and (times != times.normalize()).any():
        return [time.isoformat() for time in times]
    return list(times.astype(str))


def understood(study: Study) -> pd.DataFrame:
    """A row for each area, outcome and fitted time, sorted by those; or a row a phone."""
    if isinstance(study, PhoneStudy):
        return pd.DataFrame(
            {
                "latitude": study.latitudes,
                "longitude": study.longitudes,
                "seconds": study.seconds,
                "triggered": study.triggered.astype(int),
            }
        )
    times = time_labels(study.times[: study.fitted]) if isinstance(study, SeriesStudy) else [""]
    order = np.argsort(study.outcomes)

    def column(array: np.ndarray) -> np.ndarray:
        return np.atleast_3d(array)[:, order, : len(times)].ravel()

    index = pd.MultiIndex.from_product(
        [study.places.ids, [study.outcomes[j] for j in order], times],
        names=["area", "outcome", "time"],
    )
    values = column(study.values)
    status = np.select(
        [column(study.suppressed), np.isnan(values)], ["suppressed", "missing"], "observed"
    )
    expected = np.nan if study.expected is None else column(study.expected)
    return pd.DataFrame(
        {"value": values, "expected": expected, "status": status}, index
    ).reset_index()
