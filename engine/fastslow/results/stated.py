"""What a problem states about its priors and its noise, in words."""

import numpy as np

from fastslow.core.laws import Law
from fastslow.core.noise import AR1, LogNormal, Poisson, StudentT
from fastslow.core.priors import NamedPriors
from fastslow.core.problem import Problem
from fastslow.core.wording import counted

MOST_LISTED = 8  # series whose noise is told one by one


def every_parameter(problem: Problem) -> list[str]:
    """In the model's order, with those that are fixed."""
    return list(problem.prior.entries if isinstance(problem.prior, NamedPriors) else problem.names)


def common_form(law: Law) -> tuple[str, tuple[float, ...]] | None:
    """The family and the arguments by which a page or a command would name it, if they can."""
    if law.family == "norm":
        return "normal", (law.median, float(law.law.std()))
    if law.family == "lognorm" and law.low == 0:
        return "lognormal", (law.median, float(np.log(law.above / law.median)))
    if law.family == "halfnorm" and law.low == 0:
        return "halfnormal", (float(np.sqrt(law.law.moment(2))),)
    return ("uniform", (law.low, law.high)) if law.family == "uniform" else None


def law_in_words(law: Law) -> str:
    if form := common_form(law):
        return f"{form[0]}({', '.join(f'{value:.6g}' for value in form[1])})"
    ends = f", from {law.low:g} to {law.high:g}" if np.isfinite([law.low, law.high]).any() else ""
    return f"{law.family or 'a distribution'} with median {law.median:.4g}{ends}"


def priors_in_words(problem: Problem) -> dict[str, str]:
    prior, words = problem.prior, {name: f"fixed at {value:g}" for name, value in problem.prior.fixed.items()}
    correlated = prior.gaussian is not None and not prior.gaussian.diagonal
    flat = "in the potential" if problem.scalar and not problem.gives_likelihood else "flat"
    words |= {name: repr(field) for name, field in prior.fields.items()}
    for i in prior.plain(problem.dim).tolist():
        low, high = np.broadcast_to(prior.bounds, (2, problem.dim))[:, i]
        law = prior.marginal(i, problem.names[i])
        text = law_in_words(law) if law else flat
        text += f", from {low:g}" * bool(low > -np.inf) + f", up to {high:g}" * bool(high < np.inf)
        words[problem.names[i]] = text + ", correlated" * correlated
    return {name: words[name] for name in every_parameter(problem)}


def noise_in_words(problem: Problem) -> list[str]:
    if problem.scalar:
        return [f"The problem is given as a {'log-likelihood' if problem.gives_likelihood else 'potential'}."]
    data, blocks, sentences = problem.likelihood.data, problem.likelihood.blocks, []
    for block in blocks[:MOST_LISTED]:
        noise, sd = block.noise, block.marginal_sd[block.present]
        kind = (
            "log-normal"
            if isinstance(noise, LogNormal)
            else "correlated normal"
            if block.correlated
            else "normal"
        )
        kind = f"Student's t ({noise.dof:g} degrees of freedom)" if isinstance(noise, StudentT) else kind
        if block.level:
            size = "estimated" + (
                f" under the prior {law_in_words(block.level.law)}" if block.level.law else ""
            )
        else:
            size = f"{sd.min():.4g}" + f" to {sd.max():.4g}" * bool(np.ptp(sd))
        whose = "".join(
            f" of {each.name}" for each in data.series if np.array_equal(each.columns, block.places)
        )
        text = "Poisson noise" if isinstance(noise, Poisson) else f"{kind} noise, its sd {size}"
        if block.drift:
            law = block.drift.law
            text += ", drifting with a correlation that is estimated"
            text += f" under the prior {law_in_words(law)}" if law else ""
        elif isinstance(noise, AR1):
            text += f", drifting with the correlation {noise.correlation:g}"
        sentences.append(f"{counted(len(sd), 'observation')}{whose * (len(blocks) > 1)} with {text}.")
    return sentences + [f"And {len(blocks) - MOST_LISTED:,} more series."] * (len(blocks) > MOST_LISTED)
