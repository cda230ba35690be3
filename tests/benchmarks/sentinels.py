"""How often a clean column is said to hold a sentinel, and how often a real one is missed.

Goal: fewer than one clean column in 500 is flagged.
"""

import numpy as np

from fastslow.fitting.sentinels import find_sentinels

COLUMNS = 2_000  # of each kind
CODES = [-99.99, -999, -9999, -999.25, 9999, -32768]


def scale(rng):
    return 10 ** rng.uniform(-2, 4)


def rounded(values, rng):
    """To the few digits that an instrument shows, so that values recur and codes can arise by chance."""
    size = np.median(np.abs(values)) or 1
    return np.round(values, int(rng.integers(1, 4) - np.floor(np.log10(size))))


KINDS = {
    "normal": lambda rng, n: rounded(scale(rng) * rng.normal(rng.normal(0, 3), 1, n), rng),
    "heavy tails": lambda rng, n: rounded(scale(rng) * rng.standard_t(2, n), rng),
    "log-normal": lambda rng, n: rounded(scale(rng) * rng.lognormal(0, 2, n), rng),
    "decay": lambda rng, n: rounded(
        scale(rng) * (np.exp(-np.linspace(0, 8, n)) + rng.normal(0, 0.02, n)), rng
    ),
    "narrow peak": lambda rng, n: rounded(
        scale(rng) * (np.exp(-(np.linspace(-40, 40, n) ** 2)) + rng.normal(0.1, 0.01, n)), rng
    ),
    "counts": lambda rng, n: rng.poisson(scale(rng) * np.exp(-np.linspace(0, 5, n))),
    "whole numbers": lambda rng, n: np.round(rng.normal(0, 100) + rng.normal(0, 30, n)),
    "even steps": lambda rng, n: rng.integers(-100, 100) + rng.choice([0.1, 1, 5]) * np.arange(n),
    "doses with replicates": lambda rng, n: np.resize([0, *float(rng.choice([2, 3, 10])) ** np.arange(7)], n),
}


def main():
    rng = np.random.default_rng(0)
    print(f"{'kind':24}{'false alarms':>14}{'codes found':>14}")
    alarms = found = 0
    for kind, draw in KINDS.items():
        columns = [draw(rng, int(10 ** rng.uniform(0.8, 2.7))).astype(float) for _ in range(COLUMNS)]
        false = sum(bool(find_sentinels(column)) for column in columns)
        codes = rng.choice(CODES, COLUMNS)
        true = sum(
            code in find_sentinels(np.append(each, code)) for each, code in zip(columns, codes, strict=True)
        )
        print(f"{kind:24}{false:>14}{true / COLUMNS:>14.1%}")
        alarms, found = alarms + false, found + true
    total = COLUMNS * len(KINDS)
    print(
        f"{alarms} of {total:,} clean columns flagged ({alarms / total:.2%}); {found / total:.1%} of codes found"
    )


if __name__ == "__main__":
    main()
