"""The posterior beside the prior: what the data determined, and whether the two conflict."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.laws import Law
from fastslow.core.notices import Notice
from fastslow.core.problem import Problem
from fastslow.core.wording import joined

UNLIKELY = 1e-3  # the most chance of a false alarm, were the truth a draw from the prior
WALL = 0.1  # a density at a bound, beside that at the median, from which the prior has no tail on that side
EXPLANATION = "sd/prior is the deviation over the prior's: near 1, the data say little of that parameter."


def laws(problem: Problem) -> dict[int, Law]:
    """Of each column of a result that has a proper prior, but for the cells of a field."""
    found = {
        i: problem.prior.marginal(i, problem.names[i]) for i in problem.prior.plain(problem.dim).tolist()
    }
    found |= {problem.dim + i: each.law for i, each in enumerate(problem.likelihood.unknowns)}
    return {i: law for i, law in found.items() if law is not None}


def prior_sd(problem: Problem) -> Array:
    """For each column of a result; NaN where the prior is flat."""
    prior, is_correlation = problem.prior, problem.likelihood.is_correlation
    sd = np.append(np.full(problem.dim, np.nan), np.where(is_correlation, 12**-0.5, np.nan))
    if prior.gaussian is not None and not prior.transformed:
        sd[: problem.dim] = prior.gaussian.sds
        own = {problem.dim + i: each.law for i, each in enumerate(problem.likelihood.unknowns) if each.law}
    else:
        own = laws(problem)
    for name, field in prior.fields.items():
        sd[prior.columns[name]] = field.sd.ravel()
    for i, law in own.items():
        sd[i] = law.sd
    return sd


def conflict(problem: Problem, names: tuple[str, ...], centre: Array) -> Notice | None:
    """If the posterior's `centre` lies further out in the prior than a draw from it would."""
    from scipy.special import chdtrc, ndtri

    prior, limit = problem.prior, -ndtri(UNLIKELY / 2 / len(centre))
    gaussian, scores = None if prior.transformed else prior.gaussian, {}
    if gaussian is not None:
        scores = dict(zip(names, (centre[: problem.dim] - gaussian.mean) / gaussian.sds, strict=False))
    for i, law in ({} if gaussian is not None and len(centre) == problem.dim else laws(problem)).items():
        score = float(law.score(centre[i]))
        scores[names[i]] = score if abs(score) > limit and _has_a_tail(law, score) else 0.0
    for name, field in prior.fields.items():
        cells = (centre[prior.columns[name]] - field.mean.ravel()) / field.sd.ravel()
        scores[name] = cells[np.abs(cells).argmax()]
    far = sorted(
        (name for name in scores if limit < abs(scores[name]) < np.inf), key=lambda name: -abs(scores[name])
    )
    if far:
        size = float(scores[far[0]])
        where = f"{far[0]} lies {abs(size):.3g} of the prior's deviations {'above' if size > 0 else 'below'} its centre"
        where += f", and {joined(far[1:])} {'is' if len(far) == 2 else 'are'} far out too" if far[1:] else ""
    elif gaussian is not None and not gaussian.diagonal:
        whitened = gaussian.whiten(centre[: problem.dim])
        if not chdtrc(problem.dim, whitened @ whitened) < UNLIKELY:
            return None
        size = float(np.linalg.norm(whitened))
        where = f"the parameters together lie {size:.3g} of its deviations from its centre, against its correlations"
    else:
        return None
    advice = "The answer is a compromise between the two. Check the units and the model, or widen the prior."
    finding = f"The posterior is far outside the prior: {where}."
    return Notice("outside-prior", finding, advice, parameters=far, deviations=abs(size))


def _has_a_tail(law: Law, score: float) -> bool:
    """A value just inside a uniform prior's bound, or a half-normal's, is as likely as any other."""
    if law.family == "lognorm" or np.isinf(law.high if score > 0 else law.low):
        return True
    return bool(law.law.logpdf(law.value(np.array(score))) < law.law.logpdf(law.median) + np.log(WALL))
