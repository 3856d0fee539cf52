"""Whether a run has converged, in numbers and in words."""

from dataclasses import dataclass

import pandas as pd

from perla_dash.mcmc.diagnostics.convergence import diagnose
from perla_dash.models.findings import Findings


@dataclass(frozen=True)
class Verdict:
    """The outcome of a check. `diagnostics` has `rhat` and `ess_bulk` by quantity."""

    shortfall: str | None
    diagnostics: pd.DataFrame
    replicates: int | None = None
    """Those of a Monte Carlo test, which has no diagnostics."""

    @property
    def converged(self) -> bool:
        """Whether the model's rule was met, or a test has all its replicates."""
        return self.shortfall is None

    @property
    def state(self) -> str:
        """The verdict in a word or two."""
        return state_words(self.converged, self.replicates is not None)

    @property
    def mark(self) -> str:
        """What follows a title: nothing if all is well."""
        return "" if self.converged else f" ({self.state.lower()})"

    @property
    def stamp(self) -> str:
        """What a figure or sheet carries: nothing if all is well."""
        return "" if self.converged else f"{self.state}: provisional"

    @property
    def max_rhat(self) -> float:
        """The worst R-hat."""
        return float(self.diagnostics.rhat.max())

    @property
    def min_ess(self) -> float:
        """The least bulk effective sample size."""
        return float(self.diagnostics.ess_bulk.min())

    @property
    def words(self) -> str:
        """The verdict for a reader who has never tuned a sampler."""
        if self.converged and self.replicates:
            return (
                f"Complete: tested against {self.replicates:,} replicates, so the least possible "
                f"p value is {1 / (self.replicates + 1):.2g}."
            )
        if self.converged:
            return (
                "Converged: chains started far apart reached the same answer "
                f"(R-hat at most {self.max_rhat:.3f}, at least {self.min_ess:,.0f} effective "
                "draws)."
            )
        return f"{self.state}: {self.shortfall}. Treat these results as provisional."


def state_words(converged: bool, is_test: bool) -> str:
    """How a run ended, in a word or two."""
    if is_test:
        return "Complete" if converged else "Incomplete"
    return "Converged" if converged else "Not converged"


def judge(findings: Findings, thorough: bool, warming_up: bool) -> Verdict:
    """Apply the model's rule, to every quantity if `thorough`, else until one falls short."""
    if counts := findings.replicates():
        made, wanted = counts
        lack = f"only {made:,} of {wanted:,} replicates were made" if made < wanted else None
        return Verdict(lack, pd.DataFrame(columns=["rhat", "ess_bulk"], dtype=float), made)
    parts = []
    for names, draws in findings.monitored():
        rhat, ess = diagnose(draws)
        parts.append(pd.DataFrame({"rhat": rhat, "ess_bulk": ess}, index=list(names)))
        if not thorough and findings.shortfall(pd.concat(parts)):
            break
    diagnostics = pd.concat(parts)
    shortfall = "it ended during warm-up" if warming_up else findings.shortfall(diagnostics)
    if (choice := findings.choice) and not choice.is_final:
        label = findings.settings.param[choice.key].label.lower()
        shortfall = f"it ended before the {label} was chosen"
    return Verdict(shortfall, diagnostics)
