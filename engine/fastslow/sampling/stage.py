"""The sampler: rounds of draws from a proposal that starts at the modes, and is fitted again after each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics import mixing
from fastslow.optimise.asking import Asking, counting, drawn
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective
from fastslow.sampling import chains as markov
from fastslow.sampling.adapting import LEAST_SHARE, adapted, fewest
from fastslow.sampling.component import Component
from fastslow.sampling.following import follow
from fastslow.sampling.mixture import Mixture, Part, Places
from fastslow.sampling.pool import Pool, Round
from fastslow.sampling.samples import CHAINS, Samples, of_pool
from fastslow.sampling.state import Sampler
from fastslow.sampling.tube import Tube
from fastslow.sampling.weights import HEAVIEST, clipped, effective, is_lopsided, normalised, resampled

BATCH = 256  # draws that go to the model together
# Effective draws for each call, below which to refit, to follow the shape, and to turn to chains.
GOOD, POOR, HOPELESS = 0.8, 0.3, 0.04
GROWTH = 0.12  # of the calls so far, in a round of a poor proposal
MOST_FOLLOWED = 8  # modes
MOST_FOR_SLICES = 48  # parameters: a slice costs d²/2 calls
FEWEST_FOR_CHAINS, CHAINS_AFTER = 13, 8000  # parameters, and calls
RETRIES = 20  # of calls that met with an accident, if none has ever answered the second time


class Goal(NamedTuple):
    modes: list[Mode]  # the best first
    start: Array
    ess: int


def begun(
    objective: Objective, goal: Goal, draws: list[Array], drawn: int, earlier: Samples | None
) -> Sampler:
    """With a Gaussian at each mode. `draws` are those of weight among so many `drawn` from the prior.

    `earlier` are samples of the same posterior, from which the first proposal learns.
    """
    kept = [mode for mode in goal.modes if not mode.neck and np.isfinite(mode.log_mass)]
    parts: list[Part] = [Component.gaussian(mode.point, mode.frame) for mode in kept]
    logs = [mode.log_mass for mode in kept]
    if objective.prior is not None and not (kept and goal.modes[0].smooth):
        parts.append(Component.gaussian(objective.prior.mean, _prior_root(objective)))
        logs.append(max(logs, default=0) - 1)
    if len(kept) > MOST_FOLLOWED:  # where so many were found, more lie between them, and together have weight
        parts.append(_spanning(kept))
        logs.append(max(logs) - 1)
    proposal, pool = _by_mass(parts, logs), Pool.empty(objective)
    if drawn:
        pool = pool.with_round(objective, Round(None, drawn, drawn), np.concatenate(draws))
    if earlier is not None and earlier.draws.size:
        points = np.unique(earlier.draws[..., : objective.dim].reshape(-1, objective.dim), axis=0)
        rng = np.random.default_rng(0)
        proposal = adapted(objective, proposal, Places.of(objective, points), np.zeros(len(points)), rng)
    return Sampler(pool, proposal, _least_round(objective, proposal))


def advance(objective: Objective, sampler: Sampler, goal: Goal, rng: np.random.Generator) -> Asking[Sampler]:
    logs = sampler.pool.log_weights
    heavy = sampler.pool.draws[logs > logs.max(initial=-np.inf) - 3, : objective.dim]
    led = np.vstack([heavy, goal.start, *(mode.point for mode in goal.modes)])
    objective = objective.within_reach(led).in_one_period()
    if sampler.chains is not None:
        return (yield from _with_moves(objective, sampler, sampler.chains, goal.ess, rng))
    left = sampler.due - sum(map(len, sampler.rows))
    if left > CHAINS / 2 and sampler.count < 100 * sampler.due:
        return (yield from _with_draws(objective, sampler, left, rng))
    pool = sampler.whole_pool(objective)
    sampler = replace(sampler, pool=pool, rows=[], count=0, share=_share_done(objective, pool, goal.ess))
    if sampler.share >= 1 or sampler.runaway(goal.modes[0]).any() or not pool.rounds[-1].calls:
        return replace(sampler, finished=True)
    return (yield from _planned(objective, sampler, goal, rng)) if len(pool.draws) else sampler


def _planned(objective: Objective, sampler: Sampler, goal: Goal, rng: np.random.Generator) -> Asking[Sampler]:
    """With the proposal and the length of the next round."""
    pool, proposal, dim = sampler.pool, sampler.proposal, objective.dim
    logs, calls = pool.log_weights, sum(each.calls for each in pool.rounds if each.proposal)
    efficiency = effective(pool.log_own[pool.origins == len(pool.rounds) - 1]) / pool.rounds[-1].calls
    # A path is followed again only while its slices take fewer calls than the draws.
    again = is_lopsided(logs) and calls > max(2 * sampler.followed, 2 * sampler.slices, mixing.ESS)
    if 1 < dim <= MOST_FOR_SLICES and (again if sampler.followed else efficiency < POOR):
        (tubes, lost), spent = yield from counting(_tubes(objective, sampler, goal, rng))
        share = 0.5 if sampler.followed else 0.85
        sampler = replace(sampler, followed=calls, slices=sampler.slices + spent)
        if tubes:
            proposal = proposal.joined(_by_mass(list(tubes), [tube.log_mass for tube in tubes]), share)
            sampler = replace(sampler, lost=lost and (sampler.lost or not sampler.has_tubes), has_tubes=True)
            return replace(sampler, proposal=proposal, due=2 * _least_round(objective, proposal))
    hopeless = max(efficiency, effective(logs) / calls / 2) < HOPELESS
    if hopeless and dim >= FEWEST_FOR_CHAINS and calls > CHAINS_AFTER:
        points = pool.draws[resampled(clipped(logs, CHAINS), CHAINS, rng), :dim]
        rows = yield from drawn(objective, points, rng)
        return replace(sampler, chains=markov.Chains(proposal, rows[np.arange(CHAINS) % len(rows)]), due=16)
    if efficiency < GOOD or is_lopsided(logs):
        proposal = adapted(objective, proposal, Places.of(objective, pool.draws[:, :dim]), logs, rng)
    due = max(_least_round(objective, proposal), GROWTH * calls)
    if efficiency >= POOR:  # as many as should end it, in steps that shorten near the end
        wanted = (1.02 / max(sampler.share, 0.01) - 1) * effective(logs) / efficiency
        longest = (1.5 if effective(logs) < 0.7 * goal.ess else 0.3) * efficiency * calls
        due = min(max(wanted, GROWTH / 3 * calls), max(due, longest))
    return replace(sampler, proposal=proposal, due=max(int(due), CHAINS))


def _share_done(objective: Objective, pool: Pool, ess: int) -> float:
    """About what part of the draws that it needs is there: 1 or more if it may stop."""
    if not len(logs := pool.log_weights):
        return 0.0
    wanted = mixing.target(ess).ess
    usual, share = min(wanted, mixing.ESS), effective(logs) / wanted
    if share > 0.7:
        samples = of_pool(objective, pool)
        share = min(samples.share_of(objective, ess), 2 / usual / samples.log_evidence_error**2)
    return float(min(share, HEAVIEST / usual / normalised(logs).max()))


def _with_draws(objective: Objective, old: Sampler, left: int, rng: np.random.Generator) -> Asking[Sampler]:
    inside = (sum(map(len, old.rows)) + 1) / (old.count + 1)
    count, dim = int(min(left, BATCH) / max(inside, 0.01)), objective.dim
    points, wide = old.proposal.draw(objective, count, rng)
    rows = yield from drawn(objective, points, rng)
    retried, cured = old.retried, old.cured
    for _ in range(3):  # an accident may have had nothing to do with the point
        again = np.flatnonzero(np.isnan(rows[:, dim]))[: None if cured else max(RETRIES - retried, 0)]
        rows[again] = yield from drawn(objective, rows[again, :dim], rng)
        retried, cured = retried + len(again), cured + int(np.sum(~np.isnan(rows[again, dim])))
    sampler = replace(old, rows=[*old.rows, rows], count=old.count + count, retried=retried, cured=cured)
    return sampler.with_accidents(rows[~wide[objective.allows(points)], dim])


def _tubes(
    objective: Objective, sampler: Sampler, goal: Goal, rng: np.random.Generator
) -> Asking[tuple[list[Tube], bool]]:
    """First through the modes, or the start if the best is a funnel's tip; later through the heaviest draw."""
    best, prior = goal.modes[0], objective.prior
    bases = [(mode.point, mode.frame) for mode in goal.modes[:MOST_FOLLOWED] if mode.smooth]
    if not best.reached and objective.scalar:
        bases.append(
            (goal.start, np.diag(1 + np.abs(goal.start)) if prior is None else _prior_root(objective))
        )
    if sampler.followed and not best.is_stepped:
        bases = [(sampler.pool.heaviest, sampler.proposal.root_at(objective, sampler.pool.heaviest))]
    tubes, lost, noise = list[Tube](), False, best.potential_noise if best.smooth else 0.0
    for point, root in bases:
        if np.isfinite(root).all() and not any(tube.holds(point) for tube in tubes):
            more, astray = yield from follow(objective, point, root, noise, rng)
            tubes, lost = tubes + more, lost or astray
    return tubes, lost


def _with_moves(
    objective: Objective, sampler: Sampler, chains: markov.Chains, ess: int, rng: np.random.Generator
) -> Asking[Sampler]:
    chains, values = yield from markov.advance(objective, chains, rng)
    sampler = replace(sampler.with_accidents(values), chains=chains)
    if chains.rounds < markov.WARM_UP or chains.blocks < sampler.due:
        return sampler
    share = markov.samples_of(objective, chains).share_of(objective, ess)
    due = int(chains.blocks * np.clip(1 / max(share, 0.01), 1.1, 1.5)) + 1
    return replace(sampler, share=share, finished=share >= 1, due=due)


def _by_mass(parts: list[Part], log_masses: list[float]) -> Mixture:
    return Mixture((normalised(np.array(log_masses)) + LEAST_SHARE / len(parts)) / (1 + LEAST_SHARE), parts)


def _spanning(modes: list[Mode]) -> Component:
    """The Gaussian with the mean and covariance of theirs in equal shares."""
    points = np.array([mode.point for mode in modes])
    columns = np.hstack([(points - points.mean(axis=0)).T, *(mode.frame for mode in modes)])
    return Component.gaussian(points.mean(axis=0), np.linalg.qr(columns.T).R.T / len(modes) ** 0.5)


def _prior_root(objective: Objective) -> Array:
    assert objective.prior is not None
    return np.diag(objective.prior.root) if objective.prior.diagonal else objective.prior.root


def _least_round(objective: Objective, proposal: Mixture) -> int:
    return int(min(fewest(objective.dim), 2 * BATCH) * (1.5 + len(proposal.shares) / 2)) + 50
