"""What the draws say about risks and borders."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import stats

from perla_dash.data.study import AreaStudy
from perla_dash.mcmc.poisson import count_bounds
from perla_dash.mcmc.predictive import Predictions, waic_terms
from perla_dash.mcmc.summaries import central_interval
from perla_dash.models.base import Draws, Quantities, Variable
from perla_dash.models.boundaries import wording
from perla_dash.models.boundaries.disease_graph import DIRECTED, UNDIRECTED, disease_graph
from perla_dash.models.boundaries.problem import (
    CUT_THRESHOLD,
    dissimilarities,
    mean_design,
    modelled,
)
from perla_dash.models.boundaries.selection import select
from perla_dash.models.boundaries.settings import BoundarySettings
from perla_dash.models.response import covariates, response
from perla_dash.models.risks import RiskFindings

MAX_RHAT = 1.05
MAX_DISAGREEMENT = 0.1
_BLOCK = 500

Value = TypeVar("Value")


def _blocks(count: int) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, count, _BLOCK)]


class BoundaryFindings(RiskFindings):
    """Borders follow `places.graph.edges`; outcomes are given by position."""

    settings: BoundarySettings

    def __init__(self, study: AreaStudy, settings: BoundarySettings, draws: Draws) -> None:
        super().__init__(study, settings, draws)
        self.edges = study.places.graph.edges
        self.response = modelled(study, settings)
        self.graph = disease_graph(study, settings)
        self.covariates, _, _, self.covariate_sds = covariates(study)
        self._design = mean_design(study)
        self.separators, self._gaps, self.eta_limits = dissimilarities(study, settings, self.edges)
        self._known: dict[tuple[Any, ...], Any] = {}

    def _once(self, key: tuple[Any, ...], compute: Callable[[], Value]) -> Value:
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    def _by_chain(self, pooled: np.ndarray) -> np.ndarray:
        return pooled.reshape(*self.chains_and_draws, *pooled.shape[1:])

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

    def _differences(self, *pairs: tuple[int, int]) -> Iterator[np.ndarray]:
        """Blocks of borders x draws: whether each (outcome here, outcome across) pair differs."""
        for block in _blocks(len(self.edges)):
            first, second = self.edges[block].T
            differs = [self._labels[a, first] != self._labels[b, second] for a, b in pairs]
            yield np.logical_and.reduce(differs)

    def _probabilities(self, *pairs: tuple[int, int]) -> np.ndarray:
        blocks = (block.mean(axis=1) for block in self._differences(*pairs))
        return self._once(("borders", *pairs), lambda: np.concatenate(list(blocks)))

    def probabilities(self, outcome: int) -> np.ndarray:
        """For each border, that the two areas' levels differ."""
        return self._probabilities((outcome, outcome))

    def shared(self, first: int, second: int) -> np.ndarray:
        """For each border, that it is a boundary for both outcomes."""
        return self._probabilities((first, first), (second, second))

    def mutual(self, first: int, second: int) -> np.ndarray:
        """For each border, that each outcome's level differs from the other's on the far side."""
        return self._probabilities((first, second), (second, first))

    def non_adjacency(self, outcome: int) -> np.ndarray:
        """For each border, that the adjacency covariates cut it."""
        eta = self.pooled("eta")[:, outcome]
        cut = (self._gaps[block] @ eta.T > CUT_THRESHOLD for block in _blocks(len(self.edges)))
        return self._once(("cut", outcome), lambda: np.concatenate([c.mean(axis=1) for c in cut]))

    def contrasts(self, outcome: int) -> np.ndarray:
        """Rows of mean, lower and upper for the first area's risk over the second's, by border.

        The mean is geometric, so it inverts with the ratio. Continuous values give differences.
        """

        def compute() -> np.ndarray:
            fitted, parts = self.fitted(outcome, draws=self.few), []
            for block in _blocks(len(self.edges)):
                gaps = fitted[:, self.edges[block, 0]] - fitted[:, self.edges[block, 1]]
                parts.append([gaps.mean(axis=0), *central_interval(gaps)])
            return self.natural(np.concatenate(parts, axis=1))

        return self._once(("contrasts", outcome), compute)

    @cached_property
    def levels_used(self) -> np.ndarray:
        """By pooled draw, how many levels hold a cell."""
        labels = self.pooled("labels")
        return np.array([np.count_nonzero(np.bincount(draw.ravel())) for draw in labels], float)

    @cached_property
    def correlations(self) -> np.ndarray:
        """Pooled draws x outcomes x outcomes: of the levels across areas; 0 for a flat outcome."""
        atoms, parts = self.pooled("atoms"), []
        for block in _blocks(len(atoms)):
            labels = self.pooled("labels")[block]
            levels = np.take_along_axis(atoms[block, :, None], labels, axis=1)
            levels -= levels[:, :1].copy()
            levels -= levels.mean(axis=1, keepdims=True)
            parts.append(_as_correlations(levels.transpose(0, 2, 1) @ levels))
        return np.concatenate(parts)

    def link_parameters(self) -> Quantities:
        """The disease graph's own parameters, from pooled draws."""
        links, graph, names = self.pooled("links"), self.graph, self.study.outcomes
        pairs = [f"{names[a]}, {names[b]}" for a, b in zip(*graph[1:3], strict=True)]
        if graph.kind == UNDIRECTED:
            return Quantities(["disease_rho"][: links.shape[1]], links)
        if graph.kind == DIRECTED:
            entries = zip(graph.via_neighbours, pairs, strict=True)
            return Quantities([f"alpha{via}[{pair}]" for via, pair in entries], links)
        before = np.tile(np.eye(len(names)), (len(links), 1, 1))
        before[:, graph.targets, graph.sources] = -links
        loadings = np.linalg.inv(before)
        matrix = _as_correlations(loadings @ loadings.transpose(0, 2, 1))
        labels = [f"latent_correlation[{pair}]" for pair in pairs]
        return Quantities(labels, matrix[:, graph.sources, graph.targets])

    def _globals(self) -> dict[str, tuple[np.ndarray, dict[str, Any]]]:
        """Pooled draws and axes of the parameters with a plain shape."""
        outcome: dict[str, Any] = {"outcome": self.study.outcomes}
        coefficients = self.pooled("coefficients") * self.response.spreads[:, None]
        # Only the sum of an intercept and the levels is identified, so report the map's average.
        atoms = self.pooled("atoms")
        sizes = np.stack([(self._labels == k).mean(axis=1) for k in range(atoms.shape[1])])
        average = np.einsum("kod,dk->do", sizes, atoms) * self.response.spreads
        found = {"average": (coefficients[:, :, 0] + average + self.response.centres, outcome)}
        if self.covariates:
            slopes = coefficients[:, :, 1:] / self.covariate_sds
            found["beta"] = slopes, outcome | {"covariate": self.covariates}
        found["rho"] = self.pooled("rho"), outcome
        if self.separators:
            found["eta"] = self.pooled("eta"), outcome | {"adjacency_covariate": self.separators}
        if self.study.scale != "count":
            found["noise_sd"] = self._noise_sds, outcome
        found["tau"] = self.pooled("atom_precision"), {}
        found["levels_used"] = self.levels_used, {}
        return found

    @cached_property
    def _noise_sds(self) -> np.ndarray:
        return self.response.spreads / np.sqrt(self.pooled("noise_precision"))

    def _paired(self) -> Quantities:
        names, (first, second) = self.study.outcomes, np.triu_indices(len(self.study.outcomes), 1)
        links = self.link_parameters()
        labels = [f"correlation[{a}, {b}]" for a, b in combinations(names, 2)]
        draws = np.column_stack([self.correlations[:, first, second], links.draws])
        return Quantities([*labels, *links.names], draws)

    def parameters(self) -> Quantities:
        names, columns = [], []
        for name, (draws, axes) in self._globals().items():
            cells = pd.MultiIndex.from_product(list(axes.values())) if axes else [()]
            names += [f"{name}[{', '.join(cell)}]" if cell else name for cell in cells]
            columns.append(draws.reshape(len(draws), -1))
        paired = self._paired()
        draws = np.column_stack([*columns, paired.draws])
        return Quantities([*names, *paired.names], self._by_chain(draws))

    def monitored(self) -> Iterator[Quantities]:
        outcomes = self.study.outcomes
        counts = [
            sum(block.sum(axis=0) for block in self._differences((d, d)))
            for d in range(len(outcomes))
        ]
        yield Quantities(
            ["log-likelihood", *(f"the number of boundaries for {name}" for name in outcomes)],
            self._by_chain(np.column_stack([self.pooled("log_likelihood"), *counts])),
        )
        yield from self.monitored_areas()

    @cached_property
    def disagreement(self) -> float:
        """The most that a border's probability differs between two halves of the draws.

        The draws are halved both ways: early against late, and some chains against the others.
        """
        chains, length = self.chains_and_draws
        worst = 0.0
        for outcome in range(len(self.study.outcomes)):
            for block in self._differences((outcome, outcome)):
                cells = block.reshape(-1, chains, length)
                halves = [(cells[:, :, : length // 2], cells[:, :, length // 2 :])]
                if chains > 1:
                    halves.append((cells[:, : chains // 2], cells[:, chains // 2 :]))
                for one, other in halves:
                    gaps = one.mean(axis=(1, 2)) - other.mean(axis=(1, 2))
                    worst = max(worst, float(np.abs(gaps).max()))
        return worst

    def shortfall(self, diagnostics: pd.DataFrame) -> str | None:
        if diagnostics.rhat.max() > MAX_RHAT:
            return (
                f"the chains still disagree about {diagnostics.rhat.idxmax()} "
                f"(R-hat {diagnostics.rhat.max():.3f}; at most {MAX_RHAT} is needed)"
            )
        if self.disagreement > MAX_DISAGREEMENT:
            return (
                f"two halves of the chains differ by {self.disagreement:.2f} on the probability "
                f"of a boundary (at most {MAX_DISAGREEMENT} is needed)"
            )
        return None

    def growth_needed(self, diagnostics: pd.DataFrame) -> float:
        by_rhat = (diagnostics.rhat.max() - 1) / (MAX_RHAT - 1)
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
            "log_risk" if self.are_risks else "fitted": (fitted, cells),
            "label": (self.pooled("labels"), cells),
            "total_log_likelihood": (self.pooled("log_likelihood"), {}),
        }
        if len(self.study.outcomes) > 1:
            paired = self._paired()
            found["association"] = paired.draws, {"association_name": paired.names}
        return {
            name: Variable(self._by_chain(draws), axes) for name, (draws, axes) in found.items()
        }

    def predictions(self, outcome: int) -> Predictions:
        study, fitted = self.study, self.fitted(outcome, draws=self.few)
        if study.scale == "count":
            assert study.expected is not None
            bounds = count_bounds(study.values, study.lower, study.upper)
            lower, upper = (bound[:, outcome] for bound in bounds)
            known = (lower > 0) | np.isfinite(upper)
            means = np.where(known, study.expected[:, outcome], 1.0) * self.natural(fitted)
            return Predictions(
                np.where(known, lower, np.nan), np.where(known, upper, np.nan), stats.poisson(means)
            )
        # Standard scores even if the fit was not on them, so that all runs can be compared.
        values, centre, spread = (part[..., outcome] for part in response(study)[1:])
        noise = self._noise_sds[self.few, outcome, None]
        return Predictions(values, values, stats.norm((fitted - centre) / spread, noise / spread))

    @cached_property
    def _waic(self) -> dict[str, float]:
        outcomes = range(len(self.study.outcomes))
        terms = np.hstack([waic_terms(self.predictions(d).log_likelihood()) for d in outcomes])
        return {"waic": float(terms[0].sum()), "p_waic": float(terms[1].sum())}

    def criteria(self) -> dict[str, float]:
        return dict(self._waic)

    def extra_summary(self) -> dict[str, Any]:
        selected = {
            name: int(select(self.probabilities(outcome), self.settings.fdr).sum())
            for outcome, name in enumerate(self.study.outcomes)
        }
        return {"boundaries_selected": selected, "max_border_disagreement": self.disagreement}

    def sentences(self) -> list[str]:
        return wording.sentences(self)

    def warnings(self) -> list[str]:
        return wording.warnings(self)

    def methods(self) -> str:
        return wording.methods(self)


def _as_correlations(covariances: np.ndarray) -> np.ndarray:
    sds = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    scales = sds[:, :, None] * sds[:, None, :]
    return np.divide(covariances, scales, out=np.zeros(scales.shape), where=scales > 0)
