"""Runs of one data set, set side by side."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from perla_dash.data.pattern import moran
from perla_dash.data.study import MappedStudy
from perla_dash.errors import InputError, counted
from perla_dash.mcmc.diagnostics.predictive import Scores
from perla_dash.mcmc.partitions.point_partition import adjusted_rand
from perla_dash.models.reporting.answer import Strength
from perla_dash.models.reporting.intervals import TAIL
from perla_dash.models.risks import RiskFindings
from perla_dash.results.scoring import Fit, fit_of, ranking
from perla_dash.runs.analysis import Analysis
from perla_dash.runs.result import Result

_SURE, _DOUBTFUL = 1 - TAIL, 0.8
_PRIOR_FACTORS = {"tighter priors": 1 / 3, "looser priors": 3.0}


def prior_variants(analysis: Analysis) -> list[Analysis]:
    """The analysis with its priors a third as wide, and three times as wide."""
    settings = analysis.settings
    if not settings.spreads:
        raise InputError(f"{analysis.model.title} has no priors to tighten or loosen.")
    return [
        replace(
            analysis.with_settings(**settings.widened(factor)), title=f"{analysis.title} ({words})"
        )
        for words, factor in _PRIOR_FACTORS.items()
    ]


def _by_area(result: Result, outcome: str) -> pd.DataFrame:
    """One outcome's rows of `areas.csv`; where that has times, the same for the whole period."""
    findings, table = result.findings, result.tables["areas"]
    if "time" in table and isinstance(findings, RiskFindings):
        return findings.area_table(findings.study.outcomes.index(outcome))
    return table[table.outcome == outcome]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Runs are called A, B, C... in order. The first is the one that the others are set against."""

    results: list[Result]

    @cached_property
    def letters(self) -> list[str]:
        """Each run's letter."""
        return [chr(ord("A") + n) for n in range(len(self.results))]

    @cached_property
    def names(self) -> list[str]:
        """Each run's letter, model and title, and its verdict if that is bad."""
        return [
            f"{letter}: {result.analysis.model.title}, {result.analysis.title}"
            + result.verdict.mark
            for letter, result in zip(self.letters, self.results, strict=True)
        ]

    @property
    def have_risks(self) -> bool:
        """Whether every run estimates each area's risk, once."""
        tables = (result.tables.get("areas") for result in self.results)
        return all(table is not None and "time" not in table for table in tables)

    def column(self, name: str, outcome: str) -> np.ndarray:
        """A column of `areas.csv`, as runs x areas."""
        study = self.results[0].study
        assert isinstance(study, MappedStudy)
        tables = (_by_area(result, outcome) for result in self.results)
        return np.array([t.set_index("area")[name].loc[study.places.index] for t in tables])

    def disputed(self, outcome: str) -> np.ndarray:
        """Areas whose excess or deficit one run is sure of, while another is far from sure."""
        excess = self.column("p_excess", outcome)
        return np.logical_or.reduce(
            [(p.max(axis=0) > _SURE) & (p.min(axis=0) < _DOUBTFUL) for p in (excess, 1 - excess)]
        )

    @cached_property
    def fits(self) -> list[Fit | None]:
        """None for a model that gives no predictions by area."""
        return [fit_of(result) for result in self.results]

    @cached_property
    def _scores(self) -> list[Scores | None]:
        """Integrated only if all runs of the same numbers can be, as the other kind flatters."""
        given = {fit.data for fit in self.fits if fit and not fit.can_integrate}
        return [
            (fit.scores if fit.data in given else fit.integrated_scores) if fit else None
            for fit in self.fits
        ]

    def criteria(self) -> pd.DataFrame:
        """WAIC and LOO, each run set against the best of those that model the same numbers."""
        rows = []
        for letter, fit, own in zip(self.letters, self.fits, self._scores, strict=True):
            if fit is None or own is None:
                rows.append((letter, np.nan, np.nan, "This model gives no such score", ""))
                continue
            peers = {
                key: (other, found)
                for key, other, found in zip(self.letters, self.fits, self._scores, strict=True)
                if other and found and other.data == fit.data
            }
            shaky = (
                int(own.unreliable.sum()),
                int((own.waic_penalty > 0.4).sum()),
            )
            cautions = [
                f"LOO is unreliable for {shaky[0]:,} and WAIC for {shaky[1]:,} of {len(own.loo):,} "
                "values"
            ] * any(shaky)
            if not all(other.can_integrate for other, _ in peers.values()):
                cautions.append(
                    "Each area's own cluster or risk is taken as known, which favours flexible "
                    "models"
                )
            reading = ranking(letter, {key: found for key, (_, found) in peers.items()})
            rows.append(
                (letter, own.waic.sum(), own.loo.sum(), reading, ". ".join(cautions) or "None")
            )
        return pd.DataFrame(rows, columns=["Run", "WAIC", "LOO", "Reading", "Warnings"])

    def checks(self) -> pd.DataFrame:
        """Posterior predictive checks and Moran's I of the residuals, by run and outcome."""
        rows = []
        for letter, result, fit in zip(self.letters, self.results, self.fits, strict=True):
            study = result.study
            if fit is None or not isinstance(study, MappedStudy):
                continue
            for outcome, check in zip(study.outcomes, fit.checks, strict=True):
                pattern = moran(check.residuals, study.places.graph.matrix)
                faults = {
                    "no case is known, so the fit cannot be checked": np.isnan(
                        check.residuals
                    ).all(),
                    "the data vary more than the model allows": check.spread_p < 0.025,
                    "the data vary less than the model expects": check.spread_p > 0.975,
                    "a spatial pattern is left over": pattern.value > pattern.mean
                    and pattern.p_value < 0.05,
                }
                reading = (
                    "; ".join(fault for fault, found in faults.items() if found)
                    or "no misfit found"
                )
                rows.append(
                    (
                        letter,
                        outcome,
                        f"{check.coverage:.0%}",
                        round(check.spread_p, 2),
                        round(pattern.value, 2),
                        reading.capitalize(),
                    )
                )
        return pd.DataFrame(
            rows,
            columns=[
                "Run",
                "Outcome",
                "Inside the 95% prediction",
                "Spread p-value",
                "Residual Moran's I",
                "Reading",
            ],
        )

    def agreement(self) -> tuple[bool, list[str]]:
        """Whether the first run's finding holds in the others, and the evidence in sentences."""
        tests = [self._risks_agree(), self._clusters_agree(), self._borders_agree()]
        found = [test for test in tests if test] or [self._parameters_agree()]
        if self._strengths_conflict():
            found.append((False, "One run finds clear evidence where another finds none."))
        return all(holds for holds, _ in found), [words for _, words in found]

    def _strengths_conflict(self) -> bool:
        """Within one model, since different models look for different things."""
        answers = ((type(r.findings), r.findings.answer()) for r in self.results)
        met = {(model, answer.strength) for model, answer in answers if answer}
        return any({(model, Strength.CLEAR), (model, Strength.NONE)} <= met for model, _ in met)

    def _risks_agree(self) -> tuple[bool, str] | None:
        study = self.results[0].study
        if not (self.have_risks and isinstance(study, MappedStudy)):
            return None
        disputed = sum(int(self.disputed(outcome).sum()) for outcome in study.outcomes)
        excess = np.array([self.column("p_excess", outcome) for outcome in study.outcomes])
        flagged = int((np.abs(excess - 0.5) > _SURE - 0.5).any(axis=1).sum())
        return (
            disputed <= 0.1 * flagged,
            f"Of {counted(flagged, 'excess or deficit', 'excesses and deficits')} that any run is "
            f"sure of, the runs disagree on {disputed:,}.",
        )

    def _clusters_agree(self) -> tuple[bool, str] | None:
        if not all("clusters" in result.tables for result in self.results):
            return None
        labels = [
            result.tables["clusters"].sort_values("area", kind="stable").cluster.to_numpy()
            for result in self.results
        ]
        if len({len(each) for each in labels}) > 1:
            return None
        least = min(adjusted_rand(labels[0], other) for other in labels[1:])
        return (
            least >= 0.7,
            f"The clusters match those of A at {least:.2f} or better (adjusted Rand index; 1 is "
            "identical).",
        )

    def _borders_agree(self) -> tuple[bool, str] | None:
        found = (result.findings.selected_borders() for result in self.results)
        chosen = [borders for borders in found if borders is not None]
        if len(chosen) < len(self.results):
            return None
        everywhere, anywhere = len(set.intersection(*chosen)), len(set.union(*chosen))
        return (
            everywhere >= 0.7 * anywhere,
            f"Of {counted(anywhere, 'border')} that any run selects, all select {everywhere:,}.",
        )

    def _parameters_agree(self) -> tuple[bool, str]:
        first, *others = (result.parameters.set_index("parameter") for result in self.results)
        shifts = pd.concat(
            [(other["mean"] - first["mean"]).abs() / first.sd for other in others]
        ).dropna()
        if shifts.empty:
            return False, "These models have no estimates in common."
        moved = self.results[0].findings.parameter_meanings[str(shifts.idxmax())]
        return (
            shifts.max() < 1,
            f"The estimate that moves most is {moved}, by {shifts.max():.1f} of its "
            "standard deviations in A.",
        )
