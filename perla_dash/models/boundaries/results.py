"""What the draws say about risks and borders."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain, combinations
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import stats

from perla_dash.data.pattern import moran
from perla_dash.data.study import AreaStudy
from perla_dash.mcmc.predictive import Predictions
from perla_dash.mcmc.summaries import central_interval
from perla_dash.models.answer import Answer
from perla_dash.models.base import Draws
from perla_dash.models.boundaries import answer, wording
from perla_dash.models.boundaries.disease_graph import DIRECTED, UNDIRECTED, disease_graph
from perla_dash.models.boundaries.problem import (
    CUT_THRESHOLD,
    dissimilarities,
    mean_design,
    modelled,
)
from perla_dash.models.boundaries.selection import select
from perla_dash.models.boundaries.settings import BoundarySettings
from perla_dash.models.boundaries.steps import Step, apart
from perla_dash.models.quantities import (
    Quantities,
    Scalars,
    Variable,
    blocks,
    scalars,
    shorthand,
)
from perla_dash.models.response import response
from perla_dash.models.risks import RiskFindings

MAX_DISAGREEMENT = 0.1

Value = TypeVar("Value")


class BoundaryFindings(RiskFindings):
    """Borders follow `places.graph.edges`; outcomes are given by position.

    Where a method takes a `step`, None means that of the settings.
    """

    settings: BoundarySettings
    meanings = wording.MEANINGS
    place_draws = {"labels": ("place", "outcome")}
    max_rhat = 1.05
    min_ess = 0

    def __init__(self, study: AreaStudy, settings: BoundarySettings, draws: Draws) -> None:
        super().__init__(study, settings, draws)
        self.edges = study.places.graph.edges
        self.step = Step.of(study, settings)
        self.response = modelled(study, settings)
        self.graph = disease_graph(study, settings)
        self._design = mean_design(study)
        self.separators, self._gaps, self.eta_limits = dissimilarities(study, settings, self.edges)
        self._known: dict[tuple[Any, ...], Any] = {}

    def shown_borders(self, *outcomes: int) -> np.ndarray:
        """Which borders have no masked area, in any of these outcomes, on either side."""
        return ~self.hidden[self.edges][:, :, list(outcomes)].any(axis=(1, 2))

    def has_enough_shown(self) -> bool:
        return bool(self.shown_borders(*range(len(self.study.outcomes))).any())

    def _once(self, key: tuple[Any, ...], compute: Callable[[], Value]) -> Value:
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    @cached_property
    def _labels(self) -> np.ndarray:
        """Outcomes x areas x pooled draws, so that comparing two areas reads memory in order."""
        return np.ascontiguousarray(self.pooled("labels").T)

    def fitted(self, outcome: int, areas: Any = slice(None), draws: slice = slice(None)) -> Any:
        """Pooled draws x areas of level plus covariates: log risks, or continuous values."""
        labels = self.pooled("labels")[draws, areas, outcome]
        values = np.take_along_axis(self.pooled("atoms")[draws], labels, axis=1)
        values += self.pooled("coefficients")[draws, outcome] @ self._design[areas].T
        return values * self.response.spreads[outcome] + self.response.centres[outcome]

    @cached_property
    def _levels(self) -> np.ndarray:
        """Labels x pooled draws."""
        return np.ascontiguousarray(self.pooled("atoms").T)

    def _differences(self, step: Step, *pairs: tuple[int, int]) -> Iterator[np.ndarray]:
        """Blocks of borders x draws: whether each (outcome here, outcome across) pair differs."""
        units = np.ones(len(self.study.outcomes))
        if not step.is_ratio:
            units = np.nanstd(self.response.values, axis=0)
        gaps = step.gap * np.sqrt(np.outer(units, units))
        shown = self.shown_borders(*chain(*pairs))
        for block in blocks(len(self.edges)):
            first, second = self.edges[block].T
            differs = [
                apart(self._levels, self._labels[a, first], self._labels[b, second], gaps[a, b])
                for a, b in pairs
            ]
            yield np.logical_and.reduce(differs) & shown[block, None]

    def _probabilities(self, step: Step | None, *pairs: tuple[int, int]) -> np.ndarray:
        step = step or self.step
        means = (block.mean(axis=1) for block in self._differences(step, *pairs))
        return self._once(
            ("borders", step, *pairs),
            lambda: np.where(self.shown_borders(*chain(*pairs)), np.concatenate([*means]), np.nan),
        )

    def probabilities(self, outcome: int, step: Step | None = None) -> np.ndarray:
        """For each border, that the two areas' levels differ by more than the step."""
        return self._probabilities(step, (outcome, outcome))

    def shared(self, first: int, second: int, step: Step | None = None) -> np.ndarray:
        """For each border, that it is a boundary for both outcomes."""
        return self._probabilities(step, (first, first), (second, second))

    def mutual(self, first: int, second: int, step: Step | None = None) -> np.ndarray:
        """For each border, that each outcome's level differs from the other's on the far side."""
        return self._probabilities(step, (first, second), (second, first))

    def non_adjacency(self, outcome: int) -> np.ndarray:
        """For each border, that the adjacency covariates cut it."""
        eta = self.pooled("eta")[:, outcome]
        cut = (self._gaps[block] @ eta.T > CUT_THRESHOLD for block in blocks(len(self.edges)))
        return self._once(("cut", outcome), lambda: np.concatenate([c.mean(axis=1) for c in cut]))

    def contrasts(self, outcome: int) -> np.ndarray:
        """Rows of mean, lower and upper for the first area's risk over the second's, by border.

        The mean is geometric, so it inverts with the ratio. Continuous values give differences.
        """
        return self._once(
            ("contrasts", outcome),
            lambda: self._across(self.fitted(outcome, draws=self.few), outcome),
        )

    def level_contrasts(self, outcome: int) -> np.ndarray:
        """The same for the levels, which boundaries are about: what remains after covariates."""
        if not self.covariates.names:
            return self.contrasts(outcome)

        def compute() -> np.ndarray:
            labels = self.pooled("labels")[self.few, :, outcome]
            levels = np.take_along_axis(self.pooled("atoms")[self.few], labels, axis=1)
            return self._across(levels * self.response.spreads[outcome], outcome)

        return self._once(("level contrasts", outcome), compute)

    def _across(self, values: np.ndarray, outcome: int) -> np.ndarray:
        parts = []
        for block in blocks(len(self.edges)):
            gaps = values[:, self.edges[block, 0]] - values[:, self.edges[block, 1]]
            parts.append([gaps.mean(axis=0), *central_interval(gaps)])
        return np.where(self.shown_borders(outcome), self.natural(np.hstack(parts)), np.nan)

    def rises(self, outcome: int) -> tuple[np.ndarray, np.ndarray]:
        """Each border's higher and lower area, and `level_contrasts` in that direction."""
        contrasts = self.level_contrasts(outcome)
        flipped = contrasts[0] < self.are_risks
        reverse = (1 / contrasts if self.are_risks else 0 - contrasts)[[0, 2, 1]]
        ends = np.where(flipped, self.edges.T[::-1], self.edges.T)
        return ends, np.where(flipped, reverse, contrasts)

    @cached_property
    def pattern_chance(self) -> float:
        """How often shuffled maps would have neighbours as alike as the likest outcome's.

        It is Moran's test on the ranks of the values less their covariates' effects, one-sided and
        multiplied by the number of outcomes.
        """
        rest = self.response.values - self._design @ self.pooled("coefficients").mean(axis=0).T
        ranks = stats.rankdata(rest, axis=0, nan_policy="omit")
        tests = [moran(column, self.study.places.graph.matrix) for column in ranks.T]
        chances = [test.p_value / 2 for test in tests if test.value > test.mean and test.sd > 0]
        return min(min(chances, default=1.0) * len(tests), 1.0)

    @cached_property
    def levels_used(self) -> np.ndarray:
        """By pooled draw, how many levels hold a cell."""
        labels = self.pooled("labels")[:, ~self.hidden]
        return np.array([np.count_nonzero(np.bincount(draw.ravel())) for draw in labels], float)

    @cached_property
    def correlations(self) -> np.ndarray:
        """Pooled draws x outcomes x outcomes: of the levels across areas; 0 for a flat outcome."""
        atoms, parts = self.pooled("atoms"), []
        for block in blocks(len(atoms)):
            labels = self.pooled("labels")[block][:, self.shown()]
            levels = np.take_along_axis(atoms[block, :, None], labels, axis=1)
            levels -= levels[:, :1].copy()
            levels -= levels.mean(axis=1, keepdims=True)
            parts.append(_as_correlations(levels.transpose(0, 2, 1) @ levels))
        return np.concatenate(parts)

    def link_parameters(self) -> Scalars:
        """Pooled draws of the disease graph's own parameters."""
        links, graph, names = self.pooled("links"), self.graph, self.study.outcomes
        pairs = [(names[a], names[b]) for a, b in zip(graph.sources, graph.targets, strict=True)]
        if graph.kind == UNDIRECTED:
            return {"disease_rho": links[:, 0]} if links.size else {}
        if graph.kind == DIRECTED:
            entries = zip(graph.via_neighbours, pairs, links.T, strict=True)
            return {(f"alpha{via}", *pair): draws for via, pair, draws in entries}
        before = np.tile(np.eye(len(names)), (len(links), 1, 1))
        before[:, graph.targets, graph.sources] = -links
        loadings = np.linalg.inv(before)
        matrix = _as_correlations(loadings @ loadings.transpose(0, 2, 1))
        columns = zip(pairs, matrix[:, graph.sources, graph.targets].T, strict=True)
        return {("latent_correlation", *pair): draws for pair, draws in columns}

    def _globals(self) -> dict[str, Variable]:
        """The parameters with a plain shape."""
        outcome: dict[str, Any] = {"outcome": self.study.outcomes}
        coefficients = self.pooled("coefficients") * self.response.spreads[:, None]
        # Only the sum of an intercept and the levels is identified, so report the map's average.
        atoms, shown = self.pooled("atoms"), ~self.hidden.T[:, :, None] if self.is_blanked else True
        sizes = np.stack(
            [(self._labels == k).mean(axis=1, where=shown) for k in range(atoms.shape[1])]
        )
        average = np.einsum("kod,dk->do", sizes, atoms) * self.response.spreads
        found = {"average": (coefficients[:, :, 0] + average + self.response.centres, outcome)}
        if self.covariates.names:
            slopes = coefficients[:, :, 1:] / self.covariates.spreads
            found["beta"] = slopes, outcome | {"covariate": self.covariates.names}
        found["rho"] = self.pooled("rho"), outcome
        if self.separators:
            found["eta"] = self.pooled("eta"), outcome | {"adjacency_covariate": self.separators}
        if self.study.scale != "count":
            found["noise_sd"] = self._noise_sds, outcome
        found["tau"] = self.pooled("atom_precision"), {}
        found["levels_used"] = self.levels_used, {}
        return self.unpooled(found)

    @cached_property
    def _noise_sds(self) -> np.ndarray:
        return self.response.spreads / np.sqrt(self.pooled("noise_precision"))

    def _paired(self) -> Scalars:
        pairs = combinations(enumerate(self.study.outcomes), 2)
        found: Scalars = {
            ("correlation", first, second): self.correlations[:, a, b]
            for (a, first), (b, second) in pairs
        }
        return found | self.link_parameters()

    def parameters(self) -> Scalars:
        return scalars(self._globals()) | self._paired()

    def monitored(self) -> Iterator[Quantities]:
        found: Scalars = {"log-likelihood": self.pooled("log_likelihood")}
        for d, name in enumerate(self.study.outcomes):
            counts = [block.sum(axis=0) for block in self._differences(self.step.least, (d, d))]
            found["boundaries", name] = np.sum(counts, axis=0)
        yield self.in_words(found)
        yield from self.monitored_areas()

    @cached_property
    def disagreement(self) -> float:
        """The most that a border's probability differs between two halves of the draws.

        The draws are halved both ways: early against late, and some chains against the others.
        """
        chains, length = self.chains_and_draws
        worst = 0.0
        for outcome in range(len(self.study.outcomes)):
            for block in self._differences(self.step, (outcome, outcome)):
                cells = block.reshape(-1, chains, length)
                halves = [(cells[:, :, : length // 2], cells[:, :, length // 2 :])]
                if chains > 1:
                    halves.append((cells[:, : chains // 2], cells[:, chains // 2 :]))
                for one, other in halves:
                    gaps = one.mean(axis=(1, 2)) - other.mean(axis=(1, 2))
                    worst = max(worst, float(np.abs(gaps).max()))
        return worst

    def shortfall(self, diagnostics: pd.DataFrame) -> str | None:
        if found := super().shortfall(diagnostics):
            return found
        if self.disagreement > MAX_DISAGREEMENT:
            return (
                f"two halves of the chains differ by {self.disagreement:.2f} on the probability "
                f"of a boundary (at most {MAX_DISAGREEMENT} is needed)"
            )
        return None

    def growth_needed(self, diagnostics: pd.DataFrame) -> float:
        by_rhat = (diagnostics.rhat.max() - 1) / (self.max_rhat - 1)
        return by_rhat if by_rhat > 1 else (self.disagreement / MAX_DISAGREEMENT) ** 2

    def _border_rows(self, **columns: Any) -> pd.DataFrame:
        first, second = np.array(self.study.places.ids, dtype=object)[self.edges.T]
        return pd.DataFrame({"area_a": first, "area_b": second} | columns)

    def _judged(self, probabilities: np.ndarray, **columns: Any) -> pd.DataFrame:
        chosen = select(probabilities, self.settings.fdr).astype(int)
        return self._border_rows(**columns, probability=probabilities, selected=chosen)

    def _contrast_rows(self, outcome: int) -> pd.DataFrame:
        middle, lower, upper = self.contrasts(outcome)
        columns = {"risk_ratio" if self.are_risks else "difference": middle}
        columns |= {"lower": lower, "upper": upper, "p_non_adjacent": self.non_adjacency(outcome)}
        return self._border_rows(outcome=self.study.outcomes[outcome], **columns)

    def tables(self) -> dict[str, pd.DataFrame]:
        outcomes = list(enumerate(self.study.outcomes))
        parts: dict[str, list[pd.DataFrame]] = {
            "areas": [self.area_table(d) for d, _ in outcomes],
            "boundaries": [self._judged(self.probabilities(d), outcome=n) for d, n in outcomes],
            "border_contrasts": [self._contrast_rows(d) for d, _ in outcomes],
            "cross_boundaries": [
                self._judged(probabilities(a, b), outcome_a=first, outcome_b=second, kind=kind)
                for (a, first), (b, second) in combinations(outcomes, 2)
                for kind, probabilities in (("shared", self.shared), ("mutual", self.mutual))
            ],
        }
        return {name: pd.concat(rows, ignore_index=True) for name, rows in parts.items() if rows}

    def variables(self) -> dict[str, Variable]:
        cells = {"area": self.study.places.ids, "outcome": self.study.outcomes}
        fitted = np.empty(self.pooled("labels").shape, np.float32)
        for outcome in range(len(self.study.outcomes)):
            for areas in self.area_blocks():
                fitted[:, areas, outcome] = self.fitted(outcome, areas)
        found = self._globals() | {
            "log_risk" if self.are_risks else "fitted": Variable(self.by_chain(fitted), cells),
            "label": Variable(self.draws["labels"], cells),
        }
        if not self.is_blanked:
            found["total_log_likelihood"] = Variable(self.draws["log_likelihood"])
        if len(self.study.outcomes) > 1:
            paired = self._paired()
            draws = self.by_chain(np.column_stack(list(paired.values())))
            found["association"] = Variable(draws, {"association_name": [*map(shorthand, paired)]})
        return found

    def predictions(self, outcome: int) -> Predictions:
        study, fitted = self.study, self.fitted(outcome, draws=self.few)
        if study.scale == "count":
            return self.poisson_predictions(outcome, fitted)
        # Standard scores even if the fit was not on them, so that all runs can be compared.
        values, centre, spread = (part[..., outcome] for part in response(study)[1:])
        noise = self._noise_sds[self.few, outcome, None]
        return Predictions(values, values, stats.norm((fitted - centre) / spread, noise / spread))

    def criteria(self) -> dict[str, float]:
        return dict(self.waic)

    def selected(self, outcome: int) -> np.ndarray:
        """Which borders are boundaries at the step and false discovery rate of the settings."""
        return select(self.probabilities(outcome), self.settings.fdr)

    def selected_borders(self) -> set[tuple[str, str, str]]:
        ids = self.study.places.ids
        return {
            (ids[a], ids[b], name)
            for outcome, name in enumerate(self.study.outcomes)
            for a, b in self.edges[self.selected(outcome)]
        }

    def extra_summary(self) -> dict[str, Any]:
        counts = {name: int(self.selected(d).sum()) for d, name in enumerate(self.study.outcomes)}
        return {"boundaries_selected": counts, "max_border_disagreement": self.disagreement}

    def answer(self) -> Answer:
        return answer.answer(self)

    def sentences(self) -> list[str]:
        return answer.details(self)

    def warnings(self) -> list[str]:
        return wording.warnings(self)

    def methods(self) -> str:
        return wording.methods(self)


def _as_correlations(covariances: np.ndarray) -> np.ndarray:
    sds = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    scales = sds[:, :, None] * sds[:, None, :]
    return np.divide(covariances, scales, out=np.zeros(scales.shape), where=scales > 0)
