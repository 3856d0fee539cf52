"""The settings of the difference-boundaries model."""

import numpy as np
import param
from scipy import stats

from perla_dash.data.study import MappedStudy, Study
from perla_dash.models.settings import Columns, OutcomeLinks, Prior, Settings, positive


class BoundarySettings(Settings):
    """How outcomes and areas are linked, how sure a boundary must be, and the priors."""

    main = (
        "fdr",
        "smallest_step",
        "smallest_difference",
        "disease_graph",
        "disease_links",
        "adjacency_covariates",
    )
    recommended_values = {"smallest_step": 1.1}
    presets = {"The paper's wide prior on directed links": {"link_variance": 100.0}}
    spreads = dict.fromkeys(
        ("atom_precision_rate", "noise_precision_rate", "coefficient_variance", "link_variance"), 2
    )

    fdr = param.Number(
        0.05,
        bounds=(0, 0.5),
        step=0.01,
        label="False discovery rate",
        doc="The share of the selected borders that you accept may be false alarms.",
    )
    smallest_step = param.Number(
        1.0,
        bounds=(1, 100),
        step=0.05,
        label="Smallest step that matters (risk ratio)",
        doc="At 1.2, a boundary is where one side's risk is over 1.2 times the other's. At 1, any "
        "difference counts, as in the paper.",
    )
    smallest_difference = param.Number(
        0.0,
        bounds=(0, 10),
        step=0.1,
        label="Smallest step that matters (SDs)",
        doc="For continuous values, in standard deviations of the outcome across areas. At 0, any "
        "difference counts.",
    )
    disease_graph = param.Selector(
        default="unstructured",
        objects={
            "All may be related (unstructured)": "unstructured",
            "Some drive others (directed)": "directed",
            "Only some are related (undirected)": "undirected",
        },
        label="How the outcomes are related",
        doc="Related outcomes lend each other strength. Keep the first unless you know the links.",
    )
    disease_links = OutcomeLinks(
        [],
        label="Links between outcomes",
        doc="Pairs [from, to] of outcome names. A directed graph may not contain a cycle.",
    )
    adjacency_covariates = Columns(
        [],
        label="Covariates that may separate neighbours",
        doc="Neighbours that differ much on these may stop being smoothed towards each other.",
    )
    atoms = param.Integer(
        15,
        bounds=(2, 50),
        label="Most risk levels",
        doc="Each area takes one of at most this many levels (K), which all outcomes share.",
    )
    standardise = param.Boolean(
        True,
        label="Standardise each outcome",
        doc="Gives continuous outcomes mean 0 and standard deviation 1, which the default "
        "priors suit.",
    )
    concentration = param.Number(
        1.0,
        bounds=(0.2, 100),
        label="Readiness to add levels",
        doc="Larger values expect more levels, so more boundaries (the stick-breaking alpha).",
    )
    atom_precision_shape = positive(
        2.0,
        "Firmness (shape)",
        "Larger values expect closer levels, more firmly. The prior on their precision is gamma.",
    )
    atom_precision_rate = positive(1.0, "Size (rate)", "Larger values expect levels further apart.")
    coefficient_variance = positive(
        1000.0,
        "Width (variance)",
        "Larger values let the data alone set each outcome's average and the effect of one "
        "standard deviation of a covariate.",
    )
    noise_precision_shape = positive(
        2.0,
        "Firmness (shape)",
        "Larger values expect less noise in outcomes that are not counts. The prior on its "
        "precision is gamma.",
    )
    noise_precision_rate = positive(0.1, "Size (rate)", "Larger values expect more noise.")
    rho_a = positive(
        1.0,
        "Pull towards 1 (a)",
        "Larger values expect neighbours to be alike. The prior is Beta(a, b) on rho.",
    )
    rho_b = positive(1.0, "Pull towards 0 (b)", "Larger values expect neighbours to be unrelated.")
    cut_share = param.Number(
        0.5,
        bounds=(0.01, 0.99),
        label="Most borders that one covariate may cut",
        doc="A share of all borders. It sets the upper limit of the uniform prior on each "
        "adjacency coefficient, eta.",
    )
    correlation_df = param.Number(
        None,
        bounds=(0, 1000),
        label="Firmness (degrees of freedom)",
        doc="Larger values expect unrelated outcomes. Left empty, every correlation is as "
        "likely (inverse-Wishart, with the number of outcomes plus 1).",
    )
    link_variance = positive(
        1.0,
        "Width (variance)",
        "Larger values allow stronger links. Much above 1 favours outcomes that copy those "
        "that drive them, and slows convergence.",
    )
    disease_rho_lower = param.Number(
        -1.0,
        bounds=(-1, 1),
        label="Lower limit",
        doc="The links' strength is no lower than this; under 0, linked outcomes may move apart.",
    )
    disease_rho_upper = param.Number(
        1.0,
        bounds=(-1, 1),
        label="Upper limit",
        doc="The links' strength is no higher than this. All values between are as likely.",
    )

    def degrees_of_freedom(self, outcomes: int) -> float:
        """The inverse-Wishart's, with the default filled in."""
        return float(outcomes + 1 if self.correlation_df is None else self.correlation_df)

    def applies(self, name: str, study: Study) -> bool:
        """Whether a setting has any effect, given the data and the other settings."""
        assert isinstance(study, MappedStudy)
        graph = self.disease_graph if len(study.outcomes) > 1 else None
        return {
            "smallest_step": study.scale != "continuous",
            "smallest_difference": study.scale == "continuous",
            "disease_graph": graph is not None,
            "disease_links": graph in ("directed", "undirected"),
            "correlation_df": graph == "unstructured",
            "link_variance": graph == "directed",
            "disease_rho_lower": graph == "undirected",
            "disease_rho_upper": graph == "undirected",
            "cut_share": bool(self.adjacency_covariates),
            "standardise": study.scale == "continuous",
            "noise_precision_shape": study.scale != "count",
            "noise_precision_rate": study.scale != "count",
        }.get(name, True)

    def priors(self, study: Study) -> list[Prior]:
        """The priors in force."""
        assert isinstance(study, MappedStudy)
        outcomes = len(study.outcomes)
        half = max(self.degrees_of_freedom(outcomes) - outcomes + 1, 1e-3) / 2
        width = max(self.disease_rho_upper - self.disease_rho_lower, 1e-3)
        priors = [
            Prior.of(
                "Number of levels",
                ("concentration",),
                stats.beta(1, self.concentration),
                "Share of areas at the first level",
            ),
            Prior.of(
                "Spread of the levels",
                ("atom_precision_shape", "atom_precision_rate"),
                stats.invgamma(self.atom_precision_shape, scale=self.atom_precision_rate),
                "Variance of the levels",
            ),
            Prior.of(
                "Averages and covariate effects",
                ("coefficient_variance",),
                stats.norm(0, np.sqrt(self.coefficient_variance)),
                "Coefficient",
            ),
            Prior.of(
                "Noise",
                ("noise_precision_shape", "noise_precision_rate"),
                stats.invgamma(self.noise_precision_shape, scale=self.noise_precision_rate),
                "Variance of the noise",
            ),
            Prior.of(
                "Spatial correlation",
                ("rho_a", "rho_b"),
                stats.beta(self.rho_a, self.rho_b),
                "Correlation of neighbours (rho)",
            ),
            Prior.of(
                "Cutting of neighbours",
                ("cut_share",),
                stats.uniform(0, self.cut_share),
                "Share of borders cut",
            ),
            Prior.of(
                "Correlation between outcomes",
                ("correlation_df",),
                stats.beta(half, half, loc=-1, scale=2),
                "Correlation",
            ),
            Prior.of(
                "Directed links",
                ("link_variance",),
                stats.norm(0, np.sqrt(self.link_variance)),
                "Coefficient",
            ),
            Prior.of(
                "Undirected links",
                ("disease_rho_lower", "disease_rho_upper"),
                stats.uniform(self.disease_rho_lower, width),
                "Strength",
            ),
        ]
        return [prior for prior in priors if self.applies(prior.fields[0], study)]
