"""Seeded random curves of the kinds that people fit, each with its truth. NumPy makes the data, not the formula."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

STAMP = 1.7e9


class Case(NamedTuple):
    formula: str
    function: object  # of x and the parameters, in the order of `truth`
    truth: dict
    x: np.ndarray
    y: np.ndarray

    @property
    def text(self):
        return "x,y\n" + "".join(
            f"{x!r},{y!r}\n" for x, y in zip(self.x.tolist(), self.y.tolist(), strict=True)
        )


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def places(rng, span, count=None, even=None):
    count = count or int(rng.integers(60, 301))
    even = rng.random() < 0.5 if even is None else even
    return np.linspace(0, span, count) if even else np.sort(rng.uniform(0, span, count))


def case(rng, formula, function, x, size, **truth):
    """The noise is 1% to 10% of `size`."""
    y = function(x, *truth.values()) + size * spread(rng, 0.01, 0.1) * rng.standard_normal(len(x))
    return Case(formula, function, truth, x, y)


def _sine(rng, x, cycles):
    a = spread(rng, 0.01, 100)
    truth = {
        "c": a * rng.normal(0, 3),
        "a": a,
        "w": 2 * np.pi * cycles / np.ptp(x),
        "phi": rng.uniform(-3, 3),
    }
    return case(
        rng,
        "y = c + a*sin(w*x + phi)",
        lambda x, c, a, w, phi: c + a * np.sin(w * x + phi),
        x,
        2 * a,
        **truth,
    )


def even_sine(rng):
    x = places(rng, spread(rng, 0.1, 1000), even=True)
    return _sine(rng, x, spread(rng, 1, 0.45 * len(x)))


def sparse_sine(rng):
    x = places(rng, spread(rng, 1, 1000), int(rng.integers(20, 60)), even=False)
    return _sine(rng, x, spread(rng, 3, 3 * len(x)))


def fast_cosine(rng):
    def function(x, a, f, phi):
        return a * np.cos(2 * np.pi * f * x + phi)

    truth = {"a": (a := spread(rng, 0.1, 10)), "f": rng.uniform(100, 900), "phi": rng.uniform(-3, 3)}
    return case(
        rng,
        "y = a*cos(2*pi*f*x + phi)",
        function,
        places(rng, rng.uniform(0.2, 2), even=False),
        2 * a,
        **truth,
    )


def damped_sine(rng):
    def function(x, a, tau, period, phi, c):
        return a * np.exp(-x / tau) * np.sin(2 * np.pi * x / period + phi) + c

    span, a = spread(rng, 1e-6, 100), spread(rng, 0.01, 100)
    truth = {
        "a": a,
        "tau": span * spread(rng, 0.15, 1),
        "period": span / spread(rng, 3, 20),
        "phi": rng.uniform(-3, 3),
    }
    formula = "y = a*exp(-x/tau)*sin(2*pi*x/period + phi) + c"
    return case(rng, formula, function, places(rng, span), a, **truth, c=a * rng.normal())


def two_sines(rng):
    def function(x, a, v, p, b, w, q):
        return a * np.sin(v * x + p) + b * np.sin(w * x + q)

    x = places(rng, spread(rng, 1, 100))
    v = 2 * np.pi / np.ptp(x) * rng.uniform(2, 12)
    truth = {
        "a": 1.0,
        "v": v,
        "p": rng.uniform(-3, 3),
        "b": spread(rng, 0.3, 3),
        "w": v * rng.uniform(1.3, 2.3),
    }
    return case(rng, "y = a*sin(v*x + p) + b*sin(w*x + q)", function, x, 1, **truth, q=rng.uniform(-3, 3))


def _peaks(rng, count, x, widths, shape, text):
    def function(x, c, *terms):
        return c + sum(a * shape((x - m) / s) for a, m, s in np.reshape(terms, (-1, 3)))

    span, unit = np.ptp(x), spread(rng, 0.01, 1e4)
    truth, centres = {"c": unit * rng.uniform(0, 2)}, np.zeros(count)
    while np.diff(centres).min(initial=1) < 0.08 or not centres[0]:
        centres = np.sort(rng.uniform(0.1, 0.9, count))
    for i, centre in enumerate(centres, 1):
        truth |= {
            f"a{i}": unit * spread(rng, 1, 4),
            f"m{i}": x[0] + span * centre,
            f"s{i}": span * spread(rng, *widths),
        }
    return case(
        rng,
        "y = c + " + " + ".join(text.replace("#", str(i + 1)) for i in range(count)),
        function,
        x,
        unit,
        **truth,
    )


GAUSSIAN = (lambda z: np.exp(-(z**2) / 2), "a#*exp(-(x - m#)^2/(2*s#^2))")
LORENTZIAN = (lambda z: 1 / (1 + z**2), "a#*s#^2/((x - m#)^2 + s#^2)")


def two_peaks(rng):
    return _peaks(
        rng, 2, rng.uniform(0, 1000) + places(rng, spread(rng, 1, 500), 200), (0.012, 0.07), *GAUSSIAN
    )


def three_peaks(rng):
    x = rng.uniform(0, 1000) + places(rng, spread(rng, 1, 500), 300)
    return _peaks(rng, 3, x, (0.01, 0.05), *(GAUSSIAN if rng.random() < 0.5 else LORENTZIAN))


def narrow_peak(rng):
    x = spread(rng, 1e3, 1e6) + places(rng, spread(rng, 10, 1000), 300, even=True)
    return _peaks(rng, 1, x, (0.003, 0.01), *(GAUSSIAN if rng.random() < 0.5 else LORENTZIAN))


def stamped_peak(rng):
    return _peaks(rng, 1, STAMP + places(rng, spread(rng, 100, 1e6)), (0.03, 0.2), *GAUSSIAN)


def stamped_logistic(rng):
    def function(x, low, high, k, x0):
        return low + (high - low) * expit(k * (x - x0))

    span, rise = spread(rng, 100, 1e7), spread(rng, 0.1, 1e4)
    truth = {"low": (low := rise * rng.normal()), "high": low + rise, "k": spread(rng, 8, 60) / span}
    formula = "y = low + (high - low)/(1 + exp(-k*(x - x0)))"
    return case(
        rng,
        formula,
        function,
        STAMP + places(rng, span),
        rise,
        **truth,
        x0=STAMP + span * rng.uniform(0.2, 0.8),
    )


def step(rng):
    def function(x, a, slope, b, x0):
        return a + slope * x + b * (x >= x0)

    span, b = spread(rng, 1, 1e4), spread(rng, 0.1, 100) * rng.choice([-1, 1])
    truth = {
        "a": b * rng.normal(),
        "slope": b / span * rng.normal(),
        "b": b,
        "x0": span * rng.uniform(0.15, 0.85),
    }
    return case(rng, "y = a + slope*x + b*step(x - x0)", function, places(rng, span), abs(b), **truth)


def tiny_rate(rng):
    def function(x, c, a, s):
        return c + a * np.exp(-x * s / 1.6e-19)

    span, a = spread(rng, 0.1, 100), spread(rng, 1e-20, 1e4)
    truth = {"c": a * rng.uniform(0, 3), "a": a, "s": 1.6e-19 / span * rng.uniform(2, 10)}
    return case(rng, "y = c + a*exp(-x*s/1.6e-19)", function, places(rng, span), a, **truth)


def dose_response(rng):
    def function(x, bottom, top, ec50, h):
        return bottom + (top - bottom) / (1 + (x / ec50) ** h)

    ec50 = spread(rng, 1e-10, 1e3)
    x = np.repeat(ec50 * spread(rng, 0.2, 5) * np.geomspace(1e-3, 1e3, 12), 3)
    truth = {"bottom": rng.uniform(0, 20), "top": rng.uniform(80, 120), "ec50": ec50}
    formula = "y = bottom + (top - bottom)/(1 + (x/ec50)^h)"
    return case(rng, formula, function, x, 50, **truth, h=spread(rng, 0.6, 2) * rng.choice([-1, 1]))


def two_decays(rng):
    def function(x, a, t1, b, t2):
        return a * np.exp(-x / t1) + b * np.exp(-x / t2)

    span, a = spread(rng, 1e-9, 1e4), spread(rng, 0.01, 1e5)
    truth = {
        "a": a,
        "t1": span * spread(rng, 0.02, 0.05),
        "b": a * spread(rng, 0.3, 2),
        "t2": span * spread(rng, 0.25, 1),
    }
    return case(rng, "y = a*exp(-x/t1) + b*exp(-x/t2)", function, places(rng, span, 200), a / 2, **truth)


def saturation(rng):
    def function(x, top, half):
        return top * x / (half + x)

    span, top = spread(rng, 1e-9, 1e4), spread(rng, 1e-9, 1e4)
    return case(
        rng,
        "y = top*x/(half + x)",
        function,
        places(rng, span, 30),
        top / 2,
        top=top,
        half=span * spread(rng, 0.03, 0.5),
    )


FAMILIES = [
    even_sine, sparse_sine, fast_cosine, damped_sine, two_sines, two_peaks, three_peaks, narrow_peak,
    stamped_peak, stamped_logistic, step, tiny_rate, dose_response, two_decays, saturation,
]  # fmt: skip
