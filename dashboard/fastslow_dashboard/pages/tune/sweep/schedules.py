"""A shrinking σ against fixed ones, as runs in Explore."""

from functools import partial
from typing import Any

from fastslow_dashboard.components import Action, Field, Heading, Note, Row
from fastslow_dashboard.pages.session import Session


def _comparison(dt: float, steps: int, start: float, halving: int, best_fixed: float) -> dict[str, Any]:
    """Pinned beside the schedule are the best fixed σ, and the tiny one at which the schedule ends."""
    return {
        "nu": 0,
        "delta": 0,
        "dt": dt,
        "sigma": 1e-6,
        "sigma_start": start,
        "sigma_halving": halving,
        "burn_in": 0,
        "stop_at": steps,
        "speed": steps // 4,
        "show": "path-error",
        "pin1": f"sigma={best_fixed}&sigma_start=",
        "pin2": "sigma_start=",
    }


# From tests/benchmarks/schedule.py. Its elliptic winner starts at 2, which throws one run in eight far off.
SCHEDULES = {
    "elliptic": _comparison(1e-3, 1500, 1.5, 150, 0.2),
    "rugged": _comparison(5e-3, 1000, 0.3, 30, 0.06),
}


def schedule_fields(session: Session) -> list[Field]:
    buttons = (
        Action(f"{key.capitalize()} problem", partial(session.open, "explore", {"problem": key} | link))
        for key, link in SCHEDULES.items()
    )
    return [
        Heading("A shrinking radius"),
        Note("See it against two fixed values of σ, in Explore."),
        Row(*buttons),
    ]
