"""Exact draws for an aquifer, by Hamiltonian Monte Carlo with an adjoint. It shares no code with fastslow's solver."""

import numpy as np
from scipy import linalg, optimize

from field_problems import matern

CHAINS, ACCEPTANCE = 8, 0.75


def adjoint(logk, recharge, cells, weights):
    """The heads, the flux, and the slope in each cell of Σ w·heads[cells], where w is `weights` of those heads."""
    side, k = len(logk), np.exp(logk)
    down, across = 2 / (1 / k[1:] + 1 / k[:-1]), 2 / (1 / k[:, 1:] + 1 / k[:, :-1])
    bands = np.zeros((side, side, side + 1))
    bands[:, :-1, 1], bands[:-1, :, side] = -across, -down
    edges = (down, np.s_[1:], np.s_[:-1]), (across, np.s_[:, 1:], np.s_[:, :-1])
    for conductance, *ends in edges:
        for end in ends:
            bands[..., 0][end] += conductance
    bands[[0, -1], :, 0] += 2 * k[[0, -1]]
    root = linalg.cholesky_banded(bands.reshape(-1, side + 1).T, True, True, False), True
    inflow = np.full((side, side), recharge / side**2)
    inflow[0] += 2 * k[0]
    heads = linalg.cho_solve_banded(root, inflow.ravel(), check_finite=False)
    source = np.bincount(cells, weights(heads[cells]), side**2)
    dual = linalg.cho_solve_banded(root, source, check_finite=False).reshape(side, side)
    heads, slope = heads.reshape(side, side), np.zeros((side, side))
    for conductance, one, other in edges:
        work = conductance**2 / 2 * (heads[one] - heads[other]) * (dual[one] - dual[other])
        slope[one] -= work / k[one]
        slope[other] -= work / k[other]
    slope[0] -= 2 * k[0] * dual[0] * (heads[0] - 1)
    slope[-1] -= 2 * k[-1] * dual[-1] * heads[-1]
    return heads.ravel(), 2 * k[-1] @ heads[-1], slope.ravel()


def draws(problem, count=4000, leaps=16):
    """Of the field, the heads and the flux, each with a first axis for the draws."""
    field, data, noise = problem.prior.fields["logk"], problem.data, problem.likelihood.plain_sd
    cells = np.ravel_multi_index((problem.forward.wells * field.shape).astype(int).T, field.shape)
    root = field.sd.flat[0] * np.linalg.cholesky(matern(field.points, field.length, field.smoothness))

    def solved(logk, weights=lambda heads: (heads - data) / noise**2):
        return adjoint(logk.reshape(field.shape), problem.forward.recharge, cells, weights)

    def potential(scores):
        heads, _, slope = solved(root @ scores)
        return (np.sum(((heads[cells] - data) / noise) ** 2) + scores @ scores) / 2, slope @ root + scores

    mode = optimize.minimize(potential, np.zeros(field.size), jac=True, method="L-BFGS-B").x
    slopes = np.array([solved(root @ mode, lambda _, row=row: row)[2] for row in np.eye(len(cells)) / noise])
    _, strengths, axes = np.linalg.svd(slopes @ root, full_matrices=False)
    narrowing, rng = 1 - (1 + strengths**2) ** -0.5, np.random.default_rng(0)

    def state(normals):
        """The potential and its slope, less those of the Laplace approximation, whose flow is a rotation."""
        scores = mode + normals - (normals @ axes.T * narrowing) @ axes
        logk = scores @ root.T
        heads, flux, slope = map(np.array, zip(*map(solved, np.clip(logk, -15, 15)), strict=True))
        pull = slope @ root + scores
        squares = np.sum(((heads[:, cells] - data) / noise) ** 2, axis=1) + np.sum(scores**2, axis=1)
        return [normals, squares / 2, pull - (pull @ axes.T * narrowing) @ axes - normals, logk, heads, flux]

    now, step, kept = state(0.3 * rng.standard_normal((CHAINS, field.size))), 0.03, []
    for move in range(-100, count // CHAINS):
        speed, new = rng.standard_normal(now[0].shape), now
        energy, angle = now[1] + np.sum(speed**2, axis=1) / 2, step * rng.uniform(0.5, 1.5, (CHAINS, 1))
        for _ in range(leaps):
            speed = speed - angle / 2 * new[2]
            place, speed = (
                np.cos(angle) * new[0] + np.sin(angle) * speed,
                np.cos(angle) * speed - np.sin(angle) * new[0],
            )
            new = state(place)
            speed = speed - angle / 2 * new[2]
        taken = new[1] + np.sum(speed**2, axis=1) / 2 - energy < rng.exponential(size=CHAINS)
        for old, offered in zip(now, new, strict=True):
            old[taken] = offered[taken]
        if move < 0:
            step = min(step * np.exp((taken.mean() - ACCEPTANCE) / 2), 2 / leaps)
        else:
            kept.append([each.copy() for each in now[3:]])
    return [np.concatenate(each) for each in zip(*kept, strict=True)]
