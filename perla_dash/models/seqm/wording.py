"""SEQM's findings in words."""

import numpy as np

from perla_dash.data.spec import option
from perla_dash.data.study import PhoneStudy
from perla_dash.mcmc.diagnostics.summaries import hpd_interval, posterior_mode
from perla_dash.models.reporting.answer import Answer, Strength
from perla_dash.models.seqm.estimates import SeqmEstimates
from perla_dash.models.seqm.geometry import surface_distance
from perla_dash.models.seqm.likelihood import DEPTH, NOISE, ORIGIN, P_SHARE, SCATTER

MEANINGS = {
    "latitude": "the epicentre's latitude",
    "longitude": "the epicentre's longitude",
    "depth": "the depth",
    "origin_time": "the time when the earthquake began",
    "p_wave_share": "the share of triggers from the P wave",
    "faulty_share": "the share of phones that never react",
    "p_velocity": "the speed of the P wave",
    "trigger_sd": "the scatter of the trigger times",
    "noise_interval": "the time between false triggers",
}
NEED_SILENT_PHONES = ("faulty_share", "noise_interval")
_FEW_TRIGGERS, _FIRST_SECONDS = 8, 10
_MOST_UNEXPLAINED, _WIDEST_KILOMETRES = 0.01, 50
"""The limits of a clear answer."""


def answer(findings: SeqmEstimates) -> Answer:
    """Where and when, if an earthquake explains the triggers."""
    explained = np.floor(100 * (1 - findings.unexplained) + 1e-9)
    fits = f"An earthquake fits better than chance in {explained:.0f}% of the draws"
    if not findings.located:
        return Answer(
            "No earthquake was located: chance explains these triggers about as well.",
            Strength.NONE,
            f"{fits}; half are needed."
            if findings.has_burst
            else "The triggers form no burst: stray ones could crowd as much.",
        )
    (latitude, longitude), radius = findings.epicentre, np.ceil(findings.surface.radius(0.95))
    place = f"{abs(latitude):.2f}°{'NS'[latitude < 0]}, {abs(longitude):.2f}°{'EW'[longitude < 0]}"
    origin = findings.clock(float(posterior_mode(findings.samples[:, [ORIGIN]])[0]))
    headline = (
        f"The earthquake most likely began at {origin} below {place}; with 95% probability the "
        f"epicentre is within {radius:,.0f} km of there."
    )
    if findings.unexplained > _MOST_UNEXPLAINED:
        doubt = f"; clear evidence needs {1 - _MOST_UNEXPLAINED:.0%}"
    elif not findings.has_burst:
        doubt = ", but the triggers form no clear burst"
    elif _is_scattered(findings):
        doubt = ", but the triggers follow its waves poorly"
    elif radius > _WIDEST_KILOMETRES:
        doubt = f", but a clear epicentre is within {_WIDEST_KILOMETRES} km"
    elif findings.study.triggered.sum() < _FEW_TRIGGERS:
        doubt = f", but a clear answer needs {_FEW_TRIGGERS} triggers"
    else:
        reason = f"{fits}, the triggers form a burst, and the epicentre is narrowly placed."
        return Answer(headline, Strength.CLEAR, reason)
    return Answer(headline, Strength.SUGGESTIVE, f"{fits}{doubt}.")


def sentences(findings: SeqmEstimates) -> list[str]:
    """The lead and the depth, the distance from other epicentres, and what was fitted."""
    study = findings.study
    if not findings.located:
        return ["The map and the estimates show no earthquake, so do not quote them."]
    moment, event = study.window, "the detection"
    if study.burst is not None:
        moment, event = study.burst[0], "the burst of triggers"
    draws = findings.samples[:, [ORIGIN, DEPTH]]
    origin, depth = posterior_mode(draws)
    (earliest, shallowest), (latest, deepest) = hpd_interval(draws)
    found = [
        f"It began {moment - origin:.1f} s before {event} ({moment - latest:.1f} to "
        f"{moment - earliest:.1f} s), at a depth of {depth:.0f} km ({shallowest:.0f} to "
        f"{deepest:.0f} km).",
        *_distances(findings),
    ]
    if study.burst is not None:
        found.append(
            f"The fit uses the {study.triggered.sum():,} triggers in {study.window:g} s of a "
            f"longer log, up to {findings.clock(study.window)}."
        )
    return found


def _distances(findings: SeqmEstimates) -> list[str]:
    known, rough = findings.study.known_epicentre, findings.study.detection_place
    if known is None:
        gaps = [surface_distance(rough, findings.epicentre)] if rough else []
        return [f"The network's rough estimate is {gap:,.0f} km away." for gap in gaps]
    beside = ""
    if rough:
        beside = f", where the network's rough estimate is {findings.error(rough):,.1f} km out"
    return [
        f"The error is {findings.error(findings.epicentre):,.1f} km{beside}. The known epicentre "
        f"is {'inside' if findings.covers(known) else 'outside'} the 95% region."
    ]


def _without_silent_phones(study: PhoneStudy) -> str:
    words = (
        "The data list no silent phones, so two estimates mean nothing: the share of phones that "
        "never react (faulty_share) and the time between false triggers (noise_interval)."
    )
    if study.burst is not None:
        return words
    return (
        f"{words} If the data stop while the waves are still spreading, the epicentre and its time "
        "are biased too: add the silent phones, or the triggers that came later."
    )


def _is_scattered(findings: SeqmEstimates) -> bool:
    return bool(np.median(findings.samples[:, SCATTER]) > 0.8 * findings.settings.trigger_sd_max)


def _scatter_warning(findings: SeqmEstimates) -> str:
    opening, study = "The trigger times scatter as widely as the prior allows.", findings.study
    if study.burst is None or study.window <= study.burst[0] + _FIRST_SECONDS + 1:
        return f"{opening} Check the phones' clocks, or raise trigger_sd_max."
    return (
        f"{opening} Phones that go on triggering after the waves have passed make the earthquake "
        f"seem early and deep. To fit the first {_FIRST_SECONDS} s of the burst alone, set "
        f"{option('detection_time')} to {findings.clock(study.burst[0] + _FIRST_SECONDS)}"
        f"{', with the date' * (study.window_start is not None)}."
    )


def warnings(findings: SeqmEstimates) -> list[str]:
    """Reasons for doubt that the convergence rule does not cover."""
    samples, settings, found = findings.samples, findings.settings, []
    if findings.unexplained > 0.1:
        found.append(
            f"In {findings.unexplained:.0%} of the draws the triggers are put down to chance. The "
            "detection may be a false alarm, or the priors may keep the earthquake away from "
            "the phones: check prior_latitude, prior_longitude and the origin's limits."
        )
    if findings.study.lacks_silent_phones and findings.located:
        found.append(_without_silent_phones(findings.study))
    if (triggers := int(findings.study.triggered.sum())) < _FEW_TRIGGERS:
        found.append(
            f"Only {triggers} of the phones triggered, so the answer owes much to the priors."
        )
    if len(masses := findings.surface.piece_masses(0.95)) > 1 and masses[1] > 0.03:
        found.append(
            "The epicentre may lie in more than one place: a second region holds "
            f"{masses[1]:.0%} of the probability. Look at the whole 95% outline, not only at "
            "the peak."
        )
    s_only = np.mean(samples[:, P_SHARE] < 0.1)
    if 0.02 < s_only < 0.9 and findings.located:
        found.append(
            f"With probability {s_only:.0%} the phones felt almost only the slower S wave, "
            "and the earthquake began earlier. The intervals allow for this."
        )
    if _is_scattered(findings):
        found.append(_scatter_warning(findings))
    shortest, longest = settings.noise_interval_min, settings.noise_interval_max
    crowded = np.quantile(samples[:, NOISE], 0.95) < min(1.2 * shortest, (shortest + longest) / 2)
    if crowded and not findings.study.lacks_silent_phones:
        found.append(
            "False triggers come more often than the prior allows, so some may be taken for "
            "the earthquake's. Lower noise_interval_min."
        )
    north, east = np.subtract(findings.epicentre, findings.prior_centre)
    if np.hypot(north, (east + 180) % 360 - 180) > 2.5 * settings.prior_sd:
        found.append(
            "The epicentre lies far out in its prior, which is pulling it in. Move the prior's "
            "centre, or raise prior_sd."
        )
    return found


def _window_words(study: PhoneStudy) -> str:
    words = ""
    if study.burst is not None:
        words = (
            f" A window of {study.window:g} s was cut from a longer log, and its end taken as the "
            "detection; each phone's first trigger in it was used, and phones that triggered "
            "later were silent."
        )
    if study.lacks_silent_phones:
        words += " Phones that never triggered were not recorded."
    return words


def methods(findings: SeqmEstimates) -> str:
    """The model and priors as they were used."""
    s, (earliest, latest) = findings.settings, findings.settings.origin_range(findings.study)
    return (
        "Trigger times were modelled with the survival earthquake model (Aiello's thesis, "
        "chapter 3): a constant background rate, a share of phones that never react, and "
        f"normal arrival times of the P and S waves with a mean delay of {s.delay:g} s; "
        "silent phones were censored at the detection. The priors were: epicentre normal "
        f"about ({findings.prior_centre[0]:.4f}, {findings.prior_centre[1]:.4f}) with SD "
        f"{s.prior_sd:g} degrees; depth Gamma({s.depth_shape:g}, {s.depth_rate:g}) km; origin "
        f"time uniform from {earliest:g} to {latest:g} s; P-wave share Beta({s.p_wave_a:g}, "
        f"{s.p_wave_b:g}); faulty share Beta({s.faulty_a:g}, {s.faulty_b:g}); P velocity "
        f"Gamma({s.velocity_shape:g}, {s.velocity_rate:g}) km/s; trigger SD uniform up to "
        f"{s.trigger_sd_max:g} s; mean time between false triggers uniform from "
        f"{s.noise_interval_min:g} to {s.noise_interval_max:g} s. Each chain used "
        f"{s.temperatures} temperatures. The epicentre is reported as the highest mode of its "
        f"density.{_window_words(findings.study)}"
    )
