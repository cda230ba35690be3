"""How often `check` raises a false alarm on data that do come from the prior, and how often it finds a real fault.

Goal: a warning in under 2% of sound problems. Give the number of problems of each kind; 100 if left out.
"""

import sys

import numpy as np
from scipy import stats

import fastslow as fs
from fastslow.checking.trial import draws

T = np.linspace(0, 10, 30)
MIXING = np.random.default_rng(0).standard_normal((10, 30))
SENSORS = np.exp(-((T[:, None] / 10 - np.linspace(0, 1, 64)) ** 2) / 0.01) / 10
NORMAL, WIDE = stats.norm(), stats.lognorm(1)
# A model, its prior, and the noise. Each is also given a parameter that it ignores.
KINDS = {
    "line": (lambda a, b: a + b * T, {"a": NORMAL, "b": NORMAL}, fs.noise.Normal(0.1)),
    "ten linear": (
        lambda **p: np.array(list(p.values())) @ MIXING,
        dict.fromkeys("abcdefghij", NORMAL),
        fs.noise.Normal(0.1),
    ),
    "decay": (lambda a, k: a * np.exp(-k * T / 3), {"a": WIDE, "k": WIDE}, fs.noise.Normal(0.02)),
    "growth": (
        lambda a, k: a * np.exp(k * T / 3),
        {"a": stats.lognorm(2), "k": NORMAL},
        fs.noise.Normal(0.1),
    ),
    "narrow peak": (
        lambda h, c: 1 + h * np.exp(-((T - c) ** 2) / 0.05),
        {"h": WIDE, "c": stats.norm(5, 2)},
        fs.noise.Normal(0.02),
    ),
    "wave": (
        lambda a, w: a * np.sin(w * T),
        {"a": stats.uniform(1, 1), "w": stats.lognorm(0.3)},
        fs.noise.Normal(0.05),
    ),
    "Cauchy prior": (lambda a: a * T, {"a": stats.cauchy()}, fs.noise.Normal(0.1)),
    "counts": (lambda a, k: 20 * a * np.exp(-k * T / 3), {"a": WIDE, "k": WIDE}, fs.noise.Poisson()),
    "unknown noise": (lambda a, k: a * T / (k + T), {"a": stats.lognorm(0.3), "k": WIDE}, fs.noise.Normal()),
    "field": (lambda k: SENSORS @ np.exp(k), {"k": fs.Field((64,), length=0.2)}, fs.noise.Normal(0.02)),
}


def trial(kind, seed):
    model, prior, noise = KINDS[kind]
    rng = np.random.default_rng([seed, 7])
    if kind == "field":
        blank = fs.Problem(model, T, 1.0, prior)
        truth = blank.unpack(blank.prior.to_user(draws(blank, 1, 10_000 + seed))[0])
    else:
        truth = {name: law.rvs(random_state=rng) for name, law in prior.items()}
    outputs = model(**truth)
    data = rng.poisson(outputs) if kind == "counts" else outputs + (noise.sd or 0.1) * rng.standard_normal(30)

    def forward(idle, **given):
        return model(**given)

    problem = fs.Problem(forward, data, noise=noise, prior=prior | {"idle": NORMAL})
    sound = fs.check(problem, seed=seed)
    # The same runs judge data in which one reading has slipped by a factor of 1,000.
    slipped = np.where(np.arange(30) == 9, 1000 * np.maximum(np.abs(data), 1), data)
    faulty = type(sound)(problem.replace(data=slipped), sound._trial)
    return not sound.ok, "idle" in sound.matters, bool(sound.matters), faulty.unreachable[9]


if __name__ == "__main__":
    count, rows = int(sys.argv[1]) if sys.argv[1:] else 100, []
    print(f"{'':16}{'false alarm':>14}{'idle named':>14}{'any named':>14}{'slip found':>14}")
    for kind in KINDS:
        rows.append(np.mean([trial(kind, seed) for seed in range(count)], axis=0))
        print(f"{kind:16}" + "".join(f"{share:14.1%}" for share in rows[-1]), flush=True)
    print(f"{'all':16}" + "".join(f"{share:14.1%}" for share in np.mean(rows, axis=0)))
