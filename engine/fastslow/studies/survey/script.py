"""A survey as a problem file."""

import textwrap

from fastslow.problems.aquifer import SIDE
from fastslow.studies.survey.answers import ESS, EXACT_BUDGET
from fastslow.studies.survey.site import Survey

SCRIPT = """import numpy as np

import fastslow as fs
from fastslow.problems.aquifer import Flow

# Each well's cell, counted from the lake and from the bottom, and the head that it read.
cells = np.array([
{cells}
])
readings = [
{readings}
]
logk = fs.Field(({side}, {side}), length={prior.length!r}, smoothness={prior.smoothness!r})
problem = fs.Problem(Flow((cells + 0.5) / {side}), {{"wells": readings}}, {survey.noise!r}, {{"logk": logk}})

if __name__ == "__main__":
    result = fs.solve(problem, emulate=True, budget={survey.budget}, seed={survey.seed}, ess={ess})
{exact}    worth = result.worth("flux", at="heads", noise_sd={survey.noise!r})
    print(result)
"""


def script(survey: Survey, exact: bool = False) -> str:
    """Run, it leaves the same answer in `result`."""

    def listed(entries: list[str]) -> str:
        return textwrap.indent(textwrap.fill(" ".join(f"{entry}," for entry in entries), 96), "    ")

    return SCRIPT.format(
        cells=listed([f"({i},{j})" for i, j in survey.wells]),
        readings=listed([repr(each) for each in survey.readings.tolist()]),
        side=SIDE,
        prior=survey.prior,
        survey=survey,
        ess=ESS,
        exact=f"    result = result.resume({EXACT_BUDGET}, emulate=False)\n" * exact,
    )
