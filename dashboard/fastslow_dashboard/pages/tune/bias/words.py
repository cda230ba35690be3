"""What the bias view says."""

import math

import numpy as np

from fastslow.studies.axes import axes_of
from fastslow.studies.bias import Bias
from fastslow_dashboard.components.text import banner, muted, table

NO_TRUTH = (
    "A bias is measured against the true posterior, which is not known here. Choose a built-in problem, or in Python "
    "give fs.studies.Bias a solve as its truth."
)
MOST_ROWS = 8


def cost(bias: Bias) -> str:
    action = "Continue" if bias.cells else "Start"
    return f"This takes about {bias.cost:,} model calls, and none is made until you press {action}."


def verdict(bias: Bias) -> str:
    """Of a finished study."""
    statuses, name = bias.statuses, next(iter(bias.axes))
    if "done" not in statuses:
        cure = "Raise the duration, under More." if "short" in statuses else "Lower Δ, or its range."
        return banner(f"No setting gave a steady run, so there is no bias to measure. {cure}", "warning")
    if not bias.resolved.any():
        return banner(
            "Every bias is too small to tell from sampling error. A longer duration would tell more."
        )
    label, (order, error) = axes_of(bias.method)[name], bias.order(name)
    if math.isnan(order):
        return banner(f"There is a bias, but how it depends on {label} cannot be told from these values.")
    first = "".join(
        f", at {axes_of(bias.method)[other]} = {bias.axes[other][0]:g}" for other in list(bias.axes)[1:]
    )
    return banner(
        f"The bias changes like {label} to the power {order:.2f} ± {error:.2f}{first}.".replace("-", "−")
    )


def figures(bias: Bias) -> str:
    """Each setting in words, at the first value of any second axis."""
    labels, places = axes_of(bias.method), np.linspace(0, bias.shape[0] - 1, MOST_ROWS).round().astype(int)
    cells = [(int(i), *[0] * (len(bias.shape) - 1)) for i in np.unique(places)]
    rows = [
        [
            ", ".join(f"{labels[name]} = {bias.settings(at)[name]:g}" for name in bias.axes).replace(
                "inf", "∞"
            ),
            bias.verdict(at),
        ]
        for at in cells
    ]
    unit = "steps" if "dt" not in bias.method.param else "units of simulated time"
    note = f"Each setting pools {bias.replicas} runs of {bias.duration:g} {unit}. The truth is {bias.truth.label}."
    shown = table(["", "The clearest bias, in true deviations"], rows)
    return f'<div class="figures"><div style="max-width:42em">{shown}</div>{muted(note)}</div>'
