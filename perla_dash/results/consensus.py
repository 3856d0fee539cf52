"""Whether different methods call the same areas high."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from perla_dash.data.read import for_model
from perla_dash.data.study import MappedStudy, SeriesStudy, Study
from perla_dash.errors import InputError, counted, listing
from perla_dash.models.base import Model
from perla_dash.models.registry import all_models
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.result import Result
from perla_dash.runs.sampling import Sampling


def calls_areas_high(model: Model) -> bool:
    """Whether its findings have `high_areas`."""
    return hasattr(model.findings_type, "high_areas")


def other_methods(analysis: Analysis, study: Study) -> list[tuple[Analysis, Study]]:
    """Every other such model that suits the data, with the settings that it would start with."""
    found = []
    for model in filter(calls_areas_high, all_models() if calls_areas_high(analysis.model) else []):
        spec, data = analysis.data, study
        try:
            if isinstance(study, SeriesStudy) and not isinstance(study, model.study_type):
                spec, data = spec.added_over_time(), study.added_up()
            data = for_model(data, model.study_type)
            settings = model.settings_type.recommended(data)
            if model is analysis.model or model.unsuitable(data):
                continue
            model.prepare(data, settings)
        except InputError:
            continue
        sampling = Sampling(seed=analysis.sampling.seed, max_seconds=analysis.sampling.max_seconds)
        own = replace(analysis, model=model, settings=settings, sampling=sampling, data=spec)
        found.append((own, data))
    if not found:
        raise InputError("No other method suits these data.")
    return found


def are_sums_of_one(studies: list[Study]) -> bool:
    """Whether these are one set of series, and its sum over time."""
    series = [study for study in studies if isinstance(study, SeriesStudy)]
    if not series or series[0].scale != "count":
        return False

    def is_alike(study: Study, other: MappedStudy) -> bool:
        return (
            isinstance(study, MappedStudy)
            and (study.places.ids, study.outcomes) == (other.places.ids, other.outcomes)
            and np.array_equal(study.values, other.values, equal_nan=True)
        )

    return all(
        is_alike(each, series[0]) or is_alike(each, series[0].added_up()) for each in studies
    )


@dataclass(frozen=True, eq=False)
class Consensus:
    """Results of different models, each of which has `high_areas`."""

    results: list[Result]

    @classmethod
    def of(cls, results: list[Result]) -> "Consensus | None":
        """None unless the runs are of different models that all call areas high."""
        models = [result.analysis.model for result in results]
        suited = all(map(calls_areas_high, models)) and len(set(models)) == len(models) > 1
        return cls(results) if suited else None

    @property
    def study(self) -> MappedStudy:
        """The first run's."""
        assert isinstance(self.results[0].study, MappedStudy)
        return self.results[0].study

    @cached_property
    def methods(self) -> list[str]:
        """Each model's title."""
        return [result.analysis.model.title for result in self.results]

    @cached_property
    def calls(self) -> np.ndarray:
        """Outcomes x methods x areas."""
        findings = [result.findings for result in self.results]
        return np.array(
            [
                [getattr(each, "high_areas")(outcome) for each in findings]  # noqa: B009
                for outcome in range(len(self.study.outcomes))
            ]
        )

    def sentences(self) -> list[str]:
        """For each outcome: the areas that all call high, and those that only some do."""
        several = len(self.study.outcomes) > 1
        lines = [
            f"{name}: {line}" if several else line
            for name, calls in zip(self.study.outcomes, self.calls, strict=True)
            for line in self._about(calls)[: 1 if len(self.study.outcomes) > 3 else None]
        ]
        return [*lines, "The methods share the data, so their agreement is no second proof."]

    def _about(self, calls: np.ndarray) -> list[str]:
        votes, labels = calls.sum(axis=0), np.array(self.study.places.labels)
        everyone, some = votes == len(calls), (votes > 0) & (votes < len(calls))
        if not votes.any():
            return [f"None of the {len(calls)} methods calls any area high."]
        lines = [
            f"All {len(calls)} methods call {counted(int(everyone.sum()), 'area')} high: "
            f"{listing(labels[everyone], 6)}."
            if everyone.any()
            else f"No area is called high by all {len(calls)} methods."
        ]
        if some.any():
            order = np.flatnonzero(some)[np.argsort(-votes[some], kind="stable")]
            named = listing((f"{labels[area]} ({votes[area]})" for area in order), 5)
            sizes = (
                f"{name} {n:,}" for name, n in zip(self.methods, calls.sum(axis=1), strict=True)
            )
            lines += [
                f"Only some of them call {counted(int(some.sum()), 'other area')} high, so treat "
                f"those as leads: {named}. Areas called high by each: {listing(sizes)}."
            ]
        return lines
