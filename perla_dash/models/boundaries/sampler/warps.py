"""Moves of the cuts that carry the latents along, so that no cell's level changes.

Given the latents a cut can move only as far as the nearest of them. These moves reshape the whole
latent axis, and are judged by the prior alone.
"""

import math
from typing import NamedTuple

import numpy as np

from perla_dash.mcmc.compiled import compiled
from perla_dash.mcmc.distributions.normal import (
    normal_cdf,
    normal_log_cdf,
    normal_log_density,
    normal_quantile,
)
from perla_dash.mcmc.distributions.random import accepts
from perla_dash.mcmc.linalg import copy_into
from perla_dash.mcmc.spatial.dagar import Dag
from perla_dash.models.boundaries.sampler.covariance import log_density, step_rho
from perla_dash.models.boundaries.sampler.field import Field, set_spatial, sum_of_squares, whiten
from perla_dash.models.boundaries.sampler.problem import Priors, Structure
from perla_dash.models.boundaries.sampler.state import (
    Partition,
    cut_at,
    random_index,
    random_step,
)


class Warp(NamedTuple):
    """A proposal: new cuts, and where each interval goes."""

    times: np.ndarray
    targets: np.ndarray
    flipped: np.ndarray
    """Whether each interval is turned round."""


@compiled
def _stretch(
    times: np.ndarray, warp: Warp, top: int, scale: float, rng: np.random.Generator
) -> float:
    """Move one cut, or scale one or all gaps between cuts; return the log Jacobian."""
    last, choice = len(times) - 2, rng.random()
    cut = 1 + random_index(rng, min(top + 1, last))
    if choice < 0.5 and cut < last:
        span = times[cut + 1] - times[cut - 1]
        old = (times[cut] - times[cut - 1]) / span
        new = 1 / (1 + (1 / old - 1) * math.exp(random_step(rng, 7 * scale)))
        warp.times[cut] = times[cut - 1] + new * span
        return math.log(new * (1 - new) / (old * (1 - old)))
    single = choice < 0.85
    step = random_step(rng, 6 * scale if single else 2 * scale)
    for index in range(1, last + 1):
        factor = math.exp(step) if index == cut or not single else 1.0
        warp.times[index] = warp.times[index - 1] + factor * (times[index] - times[index - 1])
    if single:
        # Leave the cuts below untouched by rounding, so that their latents are not recomputed.
        for index in range(1, cut):
            warp.times[index] = times[index]
    return step if single else last * step


@compiled
def _reorder(times: np.ndarray, warp: Warp, rng: np.random.Generator) -> float:
    """Reverse or rotate a run of intervals, keeping their masses; return the log Jacobian in t."""
    count = len(times) - 1
    length = min(2 + int(rng.standard_exponential() * 1.2), count)
    first = random_index(rng, count - length + 1)
    choice, masses = rng.random(), np.empty(length)
    for place in range(length):
        level = first + place
        if choice < 0.4:
            target, warp.flipped[level] = length - 1 - place, True
        else:
            target = (place + (1 if choice < 0.7 else length - 1)) % length
        warp.targets[level] = first + target
        masses[target] = math.exp(-times[level]) - math.exp(-times[level + 1])
    above, log_jacobian = math.exp(-times[first + length]), 0.0
    for place in range(length - 1, 0, -1):
        above += masses[place]
        warp.times[first + place] = -math.log(above)
        log_jacobian += warp.times[first + place] - times[first + place]
    return log_jacobian


@compiled
def warp_axis(
    dag: Dag,
    kind: int,
    concentration: float,
    field: Field,
    partition: Partition,
    moves: int,
    rng: np.random.Generator,
) -> None:
    """Change the intervals' masses or order, keeping each latent's relative place in its own.

    The ratio is the prior's x the proposal's Jacobian x the product over cells of new mass / old
    mass x that of the latents' copula density.
    """
    times, atoms, trial = partition.times, partition.atoms, np.empty_like(partition.latents)
    latents, labels, moved = partition.latents.ravel(), partition.labels.ravel(), trial.ravel()
    count, scale = len(atoms), 1 / math.sqrt(partition.latents.shape[1])
    warp = Warp(times.copy(), np.empty(count, np.int64), np.empty(count, np.bool_))
    tails, new_tails, old_atoms = np.empty(count + 1), np.empty(count + 1), np.empty(count)
    sizes, shares, changed = np.zeros(count), np.empty(len(labels)), np.empty(count, np.bool_)
    for level in range(count + 1):
        tails[level] = math.exp(-times[level])
    for cell in range(len(labels)):
        level = labels[cell]
        share = (normal_cdf(-latents[cell]) - tails[level + 1]) / (tails[level] - tails[level + 1])
        shares[cell] = min(max(share, 1e-12), 1 - 1e-12)
        sizes[level] += 1
    current = whiten(dag, kind, field, partition.latents) + sum_of_squares(partition.latents) / 2
    for _ in range(moves):
        copy_into(times, warp.times)
        top = int(np.int64(0))
        for level in range(count):
            warp.targets[level], warp.flipped[level] = level, False
            top = level if sizes[level] else top
        if rng.random() < 0.6:
            log_ratio = _stretch(times, warp, top, scale, rng)
        else:
            log_ratio = _reorder(times, warp, rng)
        log_ratio -= concentration * (warp.times[count - 1] - times[count - 1])
        for level in range(count + 1):
            same = warp.times[level] == times[level]
            new_tails[level] = tails[level] if same else math.exp(-warp.times[level])
        affected = 0.0
        for level in range(count):
            target = warp.targets[level]
            mass = new_tails[target] - new_tails[target + 1]
            old_mass = tails[level] - tails[level + 1]
            changed[level] = (
                warp.flipped[level] or mass != old_mass or new_tails[target] != tails[level]
            )
            if not mass > 0:
                log_ratio = -math.inf
            elif changed[level] and sizes[level]:
                log_ratio += sizes[level] * math.log(mass / old_mass)
                affected += sizes[level]
        for cell in range(len(labels)):
            level = labels[cell]
            moved[cell] = latents[cell]
            if changed[level]:
                target = warp.targets[level]
                share = 1 - shares[cell] if warp.flipped[level] else shares[cell]
                above = new_tails[target + 1]
                moved[cell] = -normal_quantile(above + share * (new_tails[target] - above))
        proposed = current
        if affected:
            proposed = whiten(dag, kind, field, trial) + sum_of_squares(trial) / 2
        if accepts(rng, log_ratio + proposed - current):
            current = proposed
            for cell in range(len(labels)):
                if warp.flipped[labels[cell]]:
                    shares[cell] = 1 - shares[cell]
                latents[cell], labels[cell] = moved[cell], warp.targets[labels[cell]]
            copy_into(warp.times, times)
            copy_into(new_tails, tails)
            copy_into(atoms, old_atoms)
            old_sizes = sizes.copy()
            for level in range(count):
                atoms[warp.targets[level]] = old_atoms[level]
                sizes[warp.targets[level]] = old_sizes[level]
    for level in range(1, count):
        partition.cuts[level] = cut_at(times[level])


@compiled
def _log_hazard(cut: float, time: float) -> float:
    """log dt/dz at a cut."""
    return normal_log_density(cut) + time


@compiled
def reflect_axis(
    structure: Structure,
    priors: Priors,
    field: Field,
    partition: Partition,
    moves: int,
    rng: np.random.Generator,
) -> None:
    """Mirror, slide or stretch the latents and the cuts among them; redraw the other cuts.

    Those come from the prior. With them integrated out, the cuts among the latents have density
    proportional to exp(-concentration x the span of t that they are known to cover). A stretch is
    about the latents' mean and changes every rho to match: near 1, rho is stuck without it.
    """
    times, cuts, atoms = partition.times, partition.cuts, partition.atoms
    trial = np.empty_like(partition.latents)
    latents, labels, moved = partition.latents.ravel(), partition.labels.ravel(), trial.ravel()
    last, spread = len(atoms) - 1, 1 / math.sqrt(partition.atom_precision[0])
    new_times, new_atoms = times.copy(), atoms.copy()
    concentration, rho = priors.concentration, field.rho.copy()
    current = log_density(structure, field, partition.latents)
    for move in range(moves):
        slope, log_scale = -1.0 if rng.random() < 0.7 else 1.0, 0.0
        shift = 0.3 * rng.standard_normal() + (0.25 if slope < 0 else 0.0)
        if move == 0:
            log_scale = random_step(rng, 1.5 / math.sqrt(partition.latents.shape[1]))
            slope, shift = math.exp(log_scale), 0.0
            for latent in latents:
                shift += (1 - slope) * latent / len(latents)
        least, most, low, high = math.inf, -math.inf, last, 0
        for cell in range(len(labels)):
            least, most = min(least, latents[cell]), max(most, latents[cell])
            low, high = min(low, labels[cell]), max(high, labels[cell])
            moved[cell] = shift + slope * latents[cell]
        begin = -normal_log_cdf(-min(shift + slope * least, shift + slope * most))
        end = -normal_log_cdf(-max(shift + slope * least, shift + slope * most))
        new_low, time = 0, rng.standard_exponential() / concentration
        while time < begin and new_low < last:
            new_low += 1
            new_times[new_low], time = time, time + rng.standard_exponential() / concentration
        new_high = new_low + high - low
        if new_high > last:
            continue
        log_ratio = (len(latents) - 1 + high - low) * log_scale
        for step in range(1, high - low + 1):
            old = low + step if slope > 0 else high + 1 - step
            cut = shift + slope * cuts[old]
            time = new_times[new_low + step] = -normal_log_cdf(-cut)
            log_ratio += _log_hazard(cut, time) - _log_hazard(cuts[old], times[old])
        old_end = times[last] if high == last else -normal_log_cdf(-most)
        log_ratio += concentration * max(old_end + normal_log_cdf(-least), 0.0)
        log_ratio -= concentration * max(
            (new_times[last] if new_high == last else end) - begin, 0.0
        )
        for outcome in range(len(rho) if move == 0 else 0):
            rho[outcome], log_prior = step_rho(priors, field.rho[outcome], 2 * log_scale)
            log_ratio += log_prior
            set_spatial(structure, field.spatial, outcome, rho[outcome], field.eta[outcome])
        proposed = log_density(structure, field, trial)
        if not accepts(rng, log_ratio + proposed - current):
            for outcome in range(len(rho) if move == 0 else 0):
                rho[outcome] = field.rho[outcome]
                set_spatial(structure, field.spatial, outcome, rho[outcome], field.eta[outcome])
            continue
        current = proposed
        copy_into(rho, field.rho)
        for level in range(last + 1):
            if level > new_high:
                end = new_times[level] = end + rng.standard_exponential() / concentration
            step = level - new_low
            if 0 <= step <= high - low:
                new_atoms[level] = atoms[low + step if slope > 0 else high - step]
            else:
                new_atoms[level] = spread * rng.standard_normal()
        for level in range(last + 1):
            times[level], atoms[level] = new_times[level], new_atoms[level]
            cuts[level] = cut_at(times[level])
        for cell in range(len(labels)):
            latents[cell] = moved[cell]
            labels[cell] = new_low + (labels[cell] - low if slope > 0 else high - labels[cell])
