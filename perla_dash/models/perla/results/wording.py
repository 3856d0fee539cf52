"""PERLA's findings, doubts and methods in words."""

import numpy as np
import pandas as pd

from perla_dash.data.study import AreaStudy
from perla_dash.errors import counted, listing
from perla_dash.models.choice import Choice
from perla_dash.models.perla.results import choosing
from perla_dash.models.perla.results.answer import without_groups
from perla_dash.models.perla.results.estimates import PerlaEstimates
from perla_dash.models.perla.settings import DEVIATION_SCALE, FACTOR_SCALES, PerlaSettings

MEANINGS = {
    "risk": "cluster {}'s risk of {}",
    "mu": "cluster {}'s mean of {}",
    "delta": "how far cluster {} stands out",
    "gamma": "how far cluster {} stands out for {}",
    "sd": "the variation of {} within clusters",
    "correlation": "the correlation between {} and {}",
    "beta": "the effect of {} on {}",
    "phi": "how far the clusters stand apart",
    "zeta": "the weight of {} in forming the clusters",
    "rho": "the likeness of neighbours in split {} of the map",
    "tau": "the sharpness of split {} of the map",
}

_LIKELY = 0.8
_SLIGHT = 0.05
"""A relative risk this near to one is mentioned only if it is clear."""
_MOST_DESCRIBED = 6
_SMALL_EXPECTED = 5
_FACTOR_NAMES = {"c": "cluster", "d": "outcome", "cd": "cluster-outcome"}
_RESPONSES = {
    "ratio": "Log ratios",
    "log-ratio": "Log ratios",
    "rate": "Logs of each rate over the outcome's overall rate",
    "count": "Logs of observed over expected counts (a zero counted as one half)",
    "continuous": "Standardised values",
}


def sentences(findings: PerlaEstimates) -> list[str]:
    """What marks each cluster out, or what can be said without any."""
    if findings.is_trial:
        tried = counted(findings.settings.clusters, "cluster")
        return [f"The number of clusters is not yet chosen. This is a trial of {tried}."]
    if findings.contrast is None:
        return without_groups(findings) + _on_intervals(findings)
    found, lines = int(np.count_nonzero(findings.sizes)), []
    for _, rows in list(findings.profiles.groupby("cluster"))[: min(found, _MOST_DESCRIBED)]:
        lines.append(_profile(rows, findings.are_risks))
    if "d" in findings.settings.factors and len(findings.study.outcomes) > 1:
        shares = findings.shrinkage_factors("d")
        lines.append(
            "The outcome that does most to form the clusters is "
            f"{findings.study.outcomes[shares.argmax()]} ({shares.max():.0%} of the weight)."
        )
    return lines + _on_choice(findings.choice) + _on_intervals(findings)


def _on_choice(choice: Choice | None) -> list[str]:
    if choice is None or choosing.preferred(choice.trials) != choice.value:
        return []
    others = [str(k) for k in choosing.contenders(choice.trials) if k != choice.value]
    close = f"; {listing(others, most=10)} would do about as well" * bool(others)
    return [f"The data chose {choice.value} clusters, of 1 to {len(choice.trials)} tried{close}."]


def _on_intervals(findings: PerlaEstimates) -> list[str]:
    if findings.are_latent:
        return []
    noun = "risk" if findings.are_risks else "value"
    return [
        f"An area's interval is of its cluster's level, unless it is marked as its own. Its own "
        f"{noun} is less certain."
    ]


def _profile(rows: pd.DataFrame, are_risks: bool) -> str:
    """What is clear, and then what is only likely, with its probability."""
    level, clauses = "the expected level" if are_risks else "average", []
    slight = are_risks & ((rows["mode"] - 1).abs() < _SLIGHT)
    clear, unclear = rows[rows.flag != ""], rows[(rows.flag == "") & ~slight]
    for adverb, among in (("", clear), ("probably ", unclear)):
        for word, chances in (("above", among.p_excess), ("below", 1 - among.p_excess)):
            items = [
                f"{outcome} ({f'{mode - 1:+.0%}' if are_risks else f'{mode:,.4g}'}"
                + (f", with probability {chance:.0%})" if adverb else ")")
                for outcome, mode, chance in zip(among.outcome, among["mode"], chances, strict=True)
                if chance >= _LIKELY
            ]
            if items:
                clauses.append(f"{adverb}{word} {level} for {listing(items, most=4)}")
    subject = f"Cluster {rows.cluster.iloc[0]} ({counted(int(rows.areas.iloc[0]), 'area')})"
    if not clauses:
        return f"{subject} shows no clear excess or deficit."
    return f"{subject} is {', and '.join(clauses)}."


def warnings(findings: PerlaEstimates) -> list[str]:
    """Reasons for doubt, each with its remedy."""
    study, lines = findings.study, findings.caseless_warnings() if findings.are_latent else []
    harm = (
        "leaves chance differences in the risk maps"
        if findings.are_latent
        else "blurs the clusters"
    )
    shares = zip(study.outcomes, findings.prior_shares, strict=True)
    if swayed := [f"{outcome} ({share:.0%})" for outcome, share in shares if share > 0.25]:
        lines.append(
            f"The prior supplies over a quarter of the variation within clusters for "
            f"{listing(swayed)}, which {harm}. Set 'covariance_scale' to 'auto'."
        )
    unsure = (findings.certainty < choosing.PLACED).mean()
    for cluster, share, levels in findings.rival_profiles() if unsure <= 0.5 else ():
        profile = [f"{x:,.3g} for {name}" for name, x in zip(study.outcomes, levels, strict=True)]
        lines.append(
            f"The data allow another reading of cluster {cluster + 1}, with probability "
            f"{share:.0%}, in which its {'risk' if findings.are_risks else 'level'} is "
            f"{listing(profile, most=4)}. Intervals and probabilities cover both readings. The "
            "risk maps do not depend on the choice."
        )
    choice = findings.choice
    remedy = "" if choice else " Set 'clusters' to 'auto' to let the data choose how many."
    if unused := int((findings.sizes == 0).sum()):
        lines.append(
            f"{counted(unused, 'cluster')} of the {len(findings.sizes)} ended up as no area's most "
            f"probable.{remedy}"
        )
    if unsure > 0.5:
        lines.append(
            f"{unsure:.0%} of the areas could well belong to another cluster, so rely on the risk "
            f"maps rather than the cluster map.{remedy}"
        )
    if choice and choice.is_final and 1 < choosing.preferred(choice.trials) == len(choice.trials):
        lines.append(
            f"No more than {len(choice.trials)} clusters were tried, and the data may hold more. "
            "Set 'clusters' higher to see."
        )
    return lines if findings.are_latent else lines + _ratio_warnings(study)


def _ratio_warnings(study: AreaStudy) -> list[str]:
    """What is lost when counts are not modelled as counts."""
    lines, remedy = [], "Pool years or areas if you can."
    if study.scale == "count" and study.expected is not None:
        remedy = "Set 'likelihood' to 'poisson', which allows for that."
        small = (study.expected[~np.isnan(study.values)] < _SMALL_EXPECTED).mean()
        if small > 0.1:
            lines.append(
                f"{small:.0%} of the expected counts are below {_SMALL_EXPECTED}. Their ratios are "
                f"mostly chance, yet weigh as much as any other. {remedy}"
            )
    if hidden := int(study.suppressed.sum()):
        lines.append(
            f"Suppressed values ({hidden:,}) were treated as missing. They are usually the low "
            f"ones, so risks there may be overstated. {remedy}"
        )
    return lines


def _covariance_prior(study: AreaStudy, settings: PerlaSettings) -> str:
    freedom, scale = settings.freedom(study), settings.given_scale(study)
    if scale is not None:
        return f"an inverse-Wishart({freedom:g}, {scale:g} I) prior"
    return (
        "the prior of Huang and Wand (2013), under which each standard deviation is half-t with "
        f"{freedom - len(study.outcomes) + 1:g} degrees of freedom and scale {DEVIATION_SCALE:g}"
    )


def methods(study: AreaStudy, settings: PerlaSettings, choice: Choice | None) -> str:
    """The model and the priors in force."""
    means = f"normal priors with variance {settings.mean_variance:g}"
    if settings.shrinkage != "none":
        factors = [f"global (scale {settings.global_scale:g})"] + [
            f"{_FACTOR_NAMES[code]} (scale {getattr(settings, FACTOR_SCALES[code]):g})"
            for code in settings.factors
        ]
        means = f"normal priors with half-Cauchy shrinkage factors: {listing(factors)}"
    beta = f"Beta({settings.rho_a:g}, {settings.rho_b:g})"
    rho = {
        "fixed": f"rho = {settings.rho:g}",
        "intrinsic": "rho = 1 (intrinsic, with a vague prior on the level)",
        "beta": f"rho ~ {beta}",
        "mixture": f"rho ~ 0.5 {beta} + 0.5 Beta({settings.rho_b:g}, {settings.rho_a:g})",
    }[settings.rho_prior]
    tau = f"tau = {settings.tau:g}"
    if settings.learns_tau:
        tau = f"tau ~ inverse-gamma({settings.tau_shape:g}, {settings.tau_scale:g})"
    poisson = settings.is_poisson(study)
    lines = [
        f"{'Latent log relative risks' if poisson else _RESPONSES[study.scale]} of "
        f"{counted(len(study.outcomes), 'outcome')} in {counted(len(study.places), 'area')} were "
        "modelled with PERLA (Sottosanti et al.), a multivariate normal mixture of "
        f"{counted(settings.clusters, 'cluster')} whose stick-breaking log odds follow "
        f"conditional autoregressions with {rho} and {tau}.",
        f"Cluster means had {means}.",
        f"The residual covariance had {_covariance_prior(study, settings)}.",
    ]
    if choice and choice.is_final:
        lines.append(
            f"Short fits of 1 to {len(choice.trials)} clusters were scored by their leave-one-out "
            f"log predictive density, less {choosing.CHARGE:g} times the entropy of membership. "
            f"The smallest number within {choosing.MARGIN:g} or {choosing.MARGIN_SHARE:.0%} of the "
            f"best score, less its empty clusters, was {choosing.preferred(choice.trials)}. "
            "Intervals take the number of clusters as known."
        )
    if poisson:
        lines.append(
            "Each count was Poisson, with mean its expected count times its relative risk."
        )
    if poisson and study.suppressed.any():
        lines.append("Suppressed counts entered the likelihood as intervals.")
    if study.covariates:
        lines.append(
            f"The model adjusted for {listing(study.covariates, most=50)}, standardised, with "
            f"N(0, {settings.effect_variance:g}) priors on the effects."
        )
    if (np.isnan(study.values) & ~(poisson & study.suppressed)).any():
        lines.append("Missing values were sampled within the model, as missing at random.")
    lines.append(
        "Labels were aligned with the ECR algorithm (Papastamoulis and Iliopoulos 2010), with "
        "agreement scaled by cluster size. An excess or deficit was flagged where its 95% "
        "highest-density interval lay wholly on one side of the reference level."
    )
    return " ".join(lines)
