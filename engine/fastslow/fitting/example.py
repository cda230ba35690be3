"""The table that the Fit page opens with. Its data are synthetic."""

from importlib.resources import files

EXAMPLE_NAME = "uptake.csv"
EXAMPLE_FORMULA = "volume = a*(1 - exp(-b*pressure))"
EXAMPLE_START = {"a": 100.0, "b": 0.01}


def example_text() -> str:
    return files("fastslow.fitting").joinpath(EXAMPLE_NAME).read_text(encoding="utf-8")
