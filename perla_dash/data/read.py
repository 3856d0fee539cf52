"""The one reader that the page and the command line share: a `[data]` section to a study."""

from dataclasses import replace
from pathlib import Path

from perla_dash.data import evidence
from perla_dash.data.counts.assembly import assemble, without_unusable_counts
from perla_dash.data.counts.gathering import gather, in_period
from perla_dash.data.files.access import within_memory
from perla_dash.data.joining.inputs import read_inputs
from perla_dash.data.joining.line_lists import with_case_counts
from perla_dash.data.joining.located import locate
from perla_dash.data.log import Log
from perla_dash.data.phones.triggers import read_phones
from perla_dash.data.rates.bands import age_bands
from perla_dash.data.sense.checks import check_sense
from perla_dash.data.sense.reading import reading
from perla_dash.data.spec import DataSpec, option
from perla_dash.data.study import AreaStudy, PhoneStudy, SeriesStudy, Study
from perla_dash.errors import InputError, listing


def read_study(spec: DataSpec, folder: Path, kind: type) -> Study:
    """The study that a model of this `study_type` is fitted to."""
    if kind is not PhoneStudy and not spec.map:
        raise InputError(
            'This model needs a map. Add a map file (data.map), or set it to "us-counties" or '
            '"us-states".'
        )
    return for_model(read_data(spec, folder, kind is PhoneStudy), kind)


def read_data(spec: DataSpec, folder: Path, phones: bool = False, log: Log | None = None) -> Study:
    """The data as understood, whatever model they are for. A map is optional."""
    log = log or Log()
    with within_memory(listing(Path(name).name for name in spec.files())):
        if phones:
            return read_phones(spec, folder, log)
        inputs = with_case_counts(read_inputs(spec, folder, log), log)
        located = in_period(locate(inputs, folder, log))
        observations = gather(located, folder, log)
        study = assemble(observations, located, log)
        study = replace(study, ages=age_bands(study, observations, located.spec, folder, log))
        check_sense(study, observations, located, log)
        words = reading(study, located)
    return replace(study, reading=words, notes=tuple(log.notes), warnings=tuple(log.warnings))


def for_model(study: Study, kind: type) -> Study:
    """Data as a model of this `study_type` takes them, or an InputError that says why it cannot."""
    if isinstance(study, PhoneStudy) or kind is PhoneStudy:
        if not isinstance(study, kind):
            raise InputError(
                "This model needs a table of phones, with their positions and trigger times."
                if kind is PhoneStudy
                else "This model needs a map with outcomes, and these data are phone triggers."
            )
        return study
    if kind is SeriesStudy and isinstance(study, AreaStudy):
        raise InputError(
            f"This model needs series in time. Choose the column of times in {option('time')}."
        )
    if kind is AreaStudy and isinstance(study, SeriesStudy):
        if study.fitted > 1:
            raise InputError(
                f"This model takes one value an area, and the data have {study.fitted:,} times. "
                f"Keep one with {option('start')} and {option('end')}"
                + f", or add them up by naming the time column in {option('sum_over')}"
                * can_be_added(study)
                + "."
            )
        study = study.at_first_time()
    return without_unusable_counts(study)


def can_be_added(study: SeriesStudy) -> bool:
    """Whether a sum over time would mean anything."""
    return study.scale == "count" and not evidence.never_falls(study.values)
