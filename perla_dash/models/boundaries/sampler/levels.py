"""Updates that the likelihood drives: levels, coefficients, noise and suppressed counts."""

import math

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.distributions.normal import normal_log_density
from perla_dash.mcmc.distributions.poisson import draw_in_interval, interval_log_mass
from perla_dash.mcmc.distributions.random import accepts
from perla_dash.models.boundaries.sampler.problem import Data, Priors
from perla_dash.models.boundaries.sampler.state import Partition, Regression, cut_at, random_index

_LOGISTIC_SCALE = 0.6
"""Of the logistic law that is closest to a standard normal."""


@compiled
def cell_offset(design: np.ndarray, coefficients: np.ndarray, outcome: int, area: int) -> float:
    """A cell's intercept and covariates."""
    offset = 0.0
    for column in range(design.shape[1]):
        offset += design[area, column] * coefficients[outcome, column]
    return offset


@compiled
def set_statistics(data: Data, regression: Regression) -> None:
    """Bring `totals` and `weights` up to date."""
    coefficients, precisions, values, totals, weights = regression
    design, exposure = data.design, data.exposure
    for outcome in range(values.shape[0]):
        for area in range(values.shape[1]):
            offset = cell_offset(design, coefficients, outcome, area)
            if data.poisson:
                weights[outcome, area] = exposure[outcome, area] * math.exp(offset)
                totals[outcome, area] = values[outcome, area]
            else:
                weights[outcome, area] = exposure[outcome, area] * precisions[outcome]
                totals[outcome, area] = weights[outcome, area] * (values[outcome, area] - offset)


@compiled
def draw_suppressed(
    data: Data, regression: Regression, partition: Partition, rng: np.random.Generator
) -> None:
    """Each suppressed count is Poisson, truncated to its interval."""
    lower, upper, labels, atoms = data.lower, data.upper, partition.labels, partition.atoms
    for outcome in range(lower.shape[0]):
        for area in range(lower.shape[1]):
            if lower[outcome, area] < upper[outcome, area]:
                mean = regression.weights[outcome, area] * math.exp(atoms[labels[outcome, area]])
                count = draw_in_interval(rng, lower[outcome, area], upper[outcome, area], mean)
                regression.values[outcome, area] = regression.totals[outcome, area] = count


@compiled
def level_log_likelihood(poisson: bool, total: float, weight: float, level: float) -> float:
    """Of cells with these pooled statistics, up to a constant."""
    if weight == 0:
        return 0.0
    return total * level - weight * (math.exp(level) if poisson else level * level / 2)


@compiled
def _approximation(
    poisson: bool, total: float, weight: float, precision: float
) -> tuple[float, float]:
    """Centre and scale of a logistic law close to the conditional of a level."""
    mode, curvature = total / (weight + precision), weight + precision
    if poisson and weight > 0:
        mode = math.log((total + 0.5) / weight) * (total + 0.5) / (total + 0.5 + precision)
        for _ in range(3):
            mean = weight * math.exp(mode)
            curvature = mean + precision
            mode += min((total - mean - precision * mode) / curvature, 1.0)
    return mode, _LOGISTIC_SCALE / math.sqrt(curvature)


@compiled
def _weigh_level(
    poisson: bool, total: float, weight: float, precision: float, level: float
) -> float:
    """log of prior x likelihood / proposal density, for a level with these pooled statistics."""
    centre, scale = _approximation(poisson, total, weight, precision)
    distance = abs(level - centre) / scale
    log_proposal = -distance - 2 * math.log1p(math.exp(-distance)) - math.log(scale)
    log_prior = normal_log_density(level * math.sqrt(precision)) + 0.5 * math.log(precision)
    return log_prior + level_log_likelihood(poisson, total, weight, level) - log_proposal


@compiled
def _propose_level(
    poisson: bool, total: float, weight: float, precision: float, share: float
) -> float:
    """The proposal's quantile at `share`."""
    centre, scale = _approximation(poisson, total, weight, precision)
    return centre + scale * math.log(share / (1 - share))


@compiled
def update_atoms(
    poisson: bool,
    priors: Priors,
    regression: Regression,
    partition: Partition,
    rng: np.random.Generator,
) -> None:
    """Levels in use, by independence proposals; then with the unused ones integrated out, the
    normal shift (intercepts + c, levels - c) and the gamma precision; then the unused ones."""
    atoms, labels, precision = partition.atoms, partition.labels, partition.atom_precision[0]
    coefficients = regression.coefficients
    totals, weights, sizes = np.zeros(len(atoms)), np.zeros(len(atoms)), np.zeros(len(atoms))
    for outcome in range(labels.shape[0]):
        for area in range(labels.shape[1]):
            totals[labels[outcome, area]] += regression.totals[outcome, area]
            weights[labels[outcome, area]] += regression.weights[outcome, area]
            sizes[labels[outcome, area]] += 1
    used, pull = 0, 0.0
    for level in range(len(atoms)):
        if sizes[level]:
            pooled = poisson, totals[level], weights[level], precision
            new = _propose_level(*pooled, rng.random())
            if accepts(rng, _weigh_level(*pooled, new) - _weigh_level(*pooled, atoms[level])):
                atoms[level] = new
            used, pull = used + 1, pull + precision * atoms[level]
    for outcome in range(len(coefficients)):
        pull -= coefficients[outcome, 0] / priors.coefficient_variance
    stiffness = used * precision + len(coefficients) / priors.coefficient_variance
    shift, squares = pull / stiffness + rng.standard_normal() / math.sqrt(stiffness), 0.0
    for outcome in range(len(coefficients)):
        coefficients[outcome, 0] += shift
    for level in range(len(atoms)):
        atoms[level] -= shift
        squares += atoms[level] ** 2 if sizes[level] else 0.0
    precision = rng.standard_gamma(priors.atom_precision_shape + used / 2)
    partition.atom_precision[0] = precision = precision / (priors.atom_precision_rate + squares / 2)
    for level in range(len(atoms)):
        if not sizes[level]:
            atoms[level] = rng.standard_normal() / math.sqrt(precision)


@compiled
def update_coefficients(
    data: Data,
    priors: Priors,
    regression: Regression,
    partition: Partition,
    rng: np.random.Generator,
) -> None:
    """Random walks on each outcome's coefficients, then a Gaussian outcome's gamma precision."""
    coefficients, precisions, values, _, _ = regression
    design, exposure, poisson = data.design, data.exposure, data.poisson
    areas, columns = design.shape
    fitted, slopes = np.empty(areas), np.empty(areas)
    for outcome in range(len(coefficients)):
        scale = 1.0 if poisson else precisions[outcome]
        for area in range(areas):
            fitted[area] = cell_offset(design, coefficients, outcome, area)
            fitted[area] += partition.atoms[partition.labels[outcome, area]]
        for row in range(columns):
            directions, curvature, pull = data.directions[outcome], 0.0, 0.0
            for column in range(columns):
                curvature += directions[row, column] ** 2 / priors.coefficient_variance
                pull += directions[row, column] * coefficients[outcome, column]
            stiffness = curvature
            for area in range(areas):
                slopes[area] = cell_offset(design, directions, row, area)
                information = values[outcome, area] if poisson else scale * exposure[outcome, area]
                stiffness += information * slopes[area] ** 2
            step = 2.4 * rng.standard_normal() / math.sqrt(stiffness + poisson)
            log_ratio = -step * (pull / priors.coefficient_variance + step * curvature / 2)
            for area in range(areas):
                cell = poisson, scale * values[outcome, area], scale * exposure[outcome, area]
                log_ratio += level_log_likelihood(*cell, fitted[area] + step * slopes[area])
                log_ratio -= level_log_likelihood(*cell, fitted[area])
            if accepts(rng, log_ratio):
                for column in range(columns):
                    coefficients[outcome, column] += step * directions[row, column]
                for area in range(areas):
                    fitted[area] += step * slopes[area]
        if not poisson:
            shape, rate = priors.noise_precision_shape, priors.noise_precision_rate
            for area in range(areas):
                shape += exposure[outcome, area] / 2
                rate += exposure[outcome, area] * (values[outcome, area] - fitted[area]) ** 2 / 2
            precisions[outcome] = rng.standard_gamma(shape) / rate
    set_statistics(data, regression)


@compiled
def split_or_merge(
    poisson: bool,
    concentration: float,
    regression: Regression,
    partition: Partition,
    rng: np.random.Generator,
) -> None:
    """With the latents fixed, cut one interval in two or join two, proposing their levels afresh.

    A split drops the last interval and a merge draws a new last one from the prior; either must
    be empty. The priors and proposals of the cuts leave concentration x the width that is split.
    """
    times, cuts, atoms = partition.times, partition.cuts, partition.atoms
    latents, labels = partition.latents.ravel(), partition.labels.ravel()
    totals, weights = regression.totals.ravel(), regression.weights.ravel()
    last, precision = len(atoms) - 1, partition.atom_precision[0]
    level, splitting = random_index(rng, last), rng.random() < 0.5
    last_time, inner, end = times[last], times[level + 1], times[level + 1]
    if splitting:
        inner = times[level] + rng.random() * (end - times[level])
    else:
        last_time += rng.standard_exponential() / concentration
        end = times[level + 2] if level + 1 < last else last_time
    ceiling, cut = cut_at(last_time), cut_at(inner)
    top = level if splitting else level + 1
    low_total = low_weight = high_total = high_weight = 0.0
    for cell in range(len(labels)):
        if latents[cell] > ceiling:
            return
        if level <= labels[cell] <= top:
            if latents[cell] > cut:
                high_total, high_weight = high_total + totals[cell], high_weight + weights[cell]
            else:
                low_total, low_weight = low_total + totals[cell], low_weight + weights[cell]
    low = poisson, low_total, low_weight, precision
    high = poisson, high_total, high_weight, precision
    both = poisson, low_total + high_total, low_weight + high_weight, precision
    low_atom, high_atom, joined = atoms[level], atoms[level + 1], atoms[level]
    if splitting:
        low_atom = _propose_level(*low, rng.random())
        high_atom = _propose_level(*high, rng.random())
    else:
        joined = _propose_level(*both, rng.random())
    gain = _weigh_level(*low, low_atom) + _weigh_level(*high, high_atom)
    gain += math.log(concentration * (end - times[level])) - _weigh_level(*both, joined)
    if not accepts(rng, gain if splitting else -gain):
        return
    if splitting:
        for index in range(last, level + 1, -1):
            times[index], cuts[index] = times[index - 1], cuts[index - 1]
            atoms[index] = atoms[index - 1]
        times[level + 1], cuts[level + 1] = inner, cut
        atoms[level], atoms[level + 1] = low_atom, high_atom
    else:
        for index in range(level + 1, last):
            times[index], cuts[index] = times[index + 1], cuts[index + 1]
            atoms[index] = atoms[index + 1]
        times[last], cuts[last] = last_time, ceiling
        atoms[level], atoms[last] = joined, rng.standard_normal() / math.sqrt(precision)
    for cell in range(len(labels)):
        if labels[cell] > level or (labels[cell] == level and splitting and latents[cell] > cut):
            labels[cell] += 1 if splitting else -1


@compiled
def log_likelihood(data: Data, regression: Regression, partition: Partition) -> float:
    """Of the data as they were observed, with all constants."""
    total = 0.0
    for outcome in range(data.lower.shape[0]):
        root = math.sqrt(regression.noise_precisions[outcome])
        for area in range(data.lower.shape[1]):
            exposure, least = data.exposure[outcome, area], data.lower[outcome, area]
            fitted = cell_offset(data.design, regression.coefficients, outcome, area)
            fitted += partition.atoms[partition.labels[outcome, area]]
            if exposure > 0 and data.poisson:
                mean = exposure * math.exp(fitted)
                total += interval_log_mass(least, data.upper[outcome, area], mean)
            elif exposure > 0:
                total += normal_log_density((least - fitted) * root) + math.log(root)
    return total
