"""Saved solves of the same data, ranked by their evidence. It needs none of their models."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.storage import container
from fastslow.storage.container import File, damage_named, name_of
from fastslow.storage.migrations import migrate

CAUTION = (
    "Evidence depends on the priors: one ten times wider than it need be costs its model a factor of ten. It "
    "also ranks only these models, and the best of them may still fit badly."
)
# Kass and Raftery, "Bayes Factors" (1995), by the logarithm of the factor.
STRENGTHS = ((5, "very strongly"), (3, "strongly"), (1, "moderately"))


class Entry(NamedTuple):
    name: str
    log_evidence: float
    error: float
    converged: bool
    data: Array | None  # None for a log-likelihood, whose data are out of sight


class Ranking:
    def __init__(self, files: Sequence[File]) -> None:
        if len(files) < 2:
            raise InputError("Give two or more saved solves to compare.")
        entries = [_read(file) for file in files]
        seen = [entry for entry in entries if entry.data is not None]
        for entry in seen[1:]:
            if not _same(seen[0].data, entry.data):
                raise InputError(
                    f"{seen[0].name} and {entry.name} were solved on different data, so their evidence cannot be "
                    "compared. Give each model the same observations, in the same units, with the same gaps."
                )
        self.entries = sorted(entries, key=lambda entry: -entry.log_evidence)
        self.unchecked = len(seen) < len(entries)
        weights = np.exp([entry.log_evidence - self.entries[0].log_evidence for entry in self.entries])
        self.probabilities = weights / weights.sum()

    @property
    def converged(self) -> bool:
        return all(entry.converged for entry in self.entries)

    @property
    def verdict(self) -> str:
        best, second = self.entries[:2]
        lead, error = best.log_evidence - second.log_evidence, math.hypot(best.error, second.error)
        strength = next((words for least, words in STRENGTHS if lead > least), None)
        if strength is None or lead < 2 * error:
            return f"The data hardly choose between {best.name} and {second.name}."
        odds = f"{math.exp(lead):,.0f}" if lead < 14 else f"10^{lead / math.log(10):.0f}"
        return f"The data favour {best.name} {strength}: about {odds} to 1 over {second.name}."

    @property
    def cautions(self) -> list[str]:
        unsure = [
            f"{entry.name} has not converged, so its evidence may be wrong."
            for entry in self.entries
            if not entry.converged
        ]
        hidden = (
            "A log-likelihood hides its data. Check that all have the same, and that it keeps every constant."
        )
        return [*unsure, *[hidden] * self.unchecked, CAUTION]

    def table(self) -> list[list[str]]:
        rows = zip(self.entries, self.probabilities, strict=True)
        cells = (
            [entry.name, f"{entry.log_evidence:.2f}", f"{entry.error:.2f}", f"{share:.3g}"]
            for entry, share in rows
        )
        return [["solve", "log evidence", "±", "probability"], *cells]

    def to_dict(self) -> dict[str, Any]:
        keys = ("file", "log_evidence", "log_evidence_error", "converged", "probability")
        rows = zip(self.entries, self.probabilities.tolist(), strict=True)
        ranking = [dict(zip(keys, (*entry[:4], share), strict=True)) for entry, share in rows]
        return {
            "ranking": ranking,
            "verdict": self.verdict,
            "cautions": self.cautions,
            "converged": self.converged,
        }


def _read(file: File) -> Entry:
    name, saved = name_of(file), container.read(file)
    with damage_named(name):
        if saved["kind"] != "solve":
            raise InputError(f"{name} is a run, which has no evidence. Make a solve with: fastslow solve")
        migrate("solve", saved["version"], content := dict(saved["content"]))
        if not (outcome := content["owned"].get("outcome")):
            raise InputError(
                f"{name} holds no evidence, since it was stopped on the way or saved by the first release. Go on "
                f"with fastslow resume, or solve it again."
            )
        if outcome["reason"]:
            raise InputError(f"{name} has no evidence: {outcome['reason']:.200}.")
        data = None if saved["problem"]["potential"] else saved["problem"]["data"]
        return Entry(
            name, float(outcome["log_evidence"]), float(outcome["error"]), bool(outcome["converged"]), data
        )


def _same(first: Any, second: Any) -> bool:
    """In any order, since series may be joined either way round."""
    first, second = (np.sort(each[~np.isnan(each)]) for each in (first, second))
    return first.shape == second.shape and bool(np.allclose(first, second, rtol=1e-10, atol=0))
