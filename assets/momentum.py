"""Two methods of one's own: a variant of the multiscale method, and a sampler from scratch."""

import numpy as np

import fastslow as fs


class Momentum(fs.Multiscale):
    memory = fs.setting(0.9, 0, 0.99, label="Memory", doc="The share of its velocity that a step keeps")

    def start(self, state, rng):
        state.velocity = np.zeros_like(state.theta)

    def move(self, drift, kick, state):
        state.velocity = self.memory * state.velocity + drift + np.sqrt(1 - self.memory) * kick
        return state.velocity


class RandomWalk(fs.Method):
    size = 1.0

    def start(self, state, rng):
        state.potential = np.inf

    def step(self, state, model, rng):
        proposal = state.theta + self.size * rng.standard_normal(len(state.theta))
        potential = model.potential(proposal)
        if np.log(rng.random()) < state.potential - potential:
            state.theta, state.potential = proposal, potential
