"""A result's summary as lines of plain text, for the command's output and the workbook."""

from collections.abc import Mapping
from typing import Any

from perla_dash.models.reporting.answer import Account, Strength


def account_of(summary: Mapping[str, Any]) -> Account:
    """The findings of a `summary.json`. Masking may have withheld the headline or the reason."""
    headline, evidence = summary.get("headline") or "", summary.get("evidence")
    return Account(
        headline,
        Strength(evidence) if evidence else None,
        summary.get("evidence_reason") or "",
        summary["findings"][bool(headline) :],
    )


def digest(summary: Mapping[str, Any]) -> list[str]:
    """The headline, its strength, the verdict on convergence, then the details."""
    headline, strength, reason, details = account_of(summary)
    lines = [
        headline and "Provisional: " * (not summary["converged"]) + headline,
        f"{strength.label}. {reason}".strip() if strength else "",
        summary["verdict"],
        *details,
    ]
    return list(filter(None, lines))
