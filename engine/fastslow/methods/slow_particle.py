"""Settings and set-up shared by the multiscale method and its exact-gradient limit."""

import math
from collections.abc import Callable

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.core.settings import Count, Covariance, Scale
from fastslow.methods.base import Method
from fastslow.methods.contract import new_counters
from fastslow.methods.explorers import COUNTERS, LOST, State
from fastslow.methods.roots import coloured, state_root


class SlowParticle(Method):
    delta = Scale(
        1e-4,
        allow_zero=True,
        softbounds=(1e-8, 10),
        label="δ",
        precedence=2,
        doc="Explorer memory: directions last δ²/Δ steps",
    )
    dt = Scale(
        1e-3,
        softbounds=(1e-7, 10),
        label="Δ",
        precedence=3,
        doc="Time step: faster, until it is unstable",
    )
    J = Count(
        8,
        bounds=(1, 100_000),
        softbounds=(1, 64),
        label="J",
        precedence=4,
        doc="Explorers: a steadier drift, for more calls",
    )
    nu = param.Number(
        1.0,
        bounds=(0, math.inf),
        inclusive_bounds=(True, False),
        softbounds=(0, 1),
        step=0.01,
        label="ν",
        precedence=5,
        doc="Noise: 0 finds the MAP, 1 samples",
    )
    variant = param.Selector(
        default="standard",
        objects=["standard", "additive", "potential"],
        label="Variant",
        precedence=6,
        doc="additive: noise in every direction; potential: slopes from Φ_R alone",
    )
    explorers = param.Selector(
        default="normal",
        objects=["normal", "bernoulli"],
        label="Explorers",
        precedence=6.5,
        doc="Their law. bernoulli: each coordinate is ±1",
    )
    preconditioner = Covariance(
        doc="K, ideally the posterior covariance: a matrix, or a fit from `precondition`"
    )

    def begin(self, problem: Problem, start: Array, rng: np.random.Generator) -> State:
        counters = new_counters(COUNTERS, ceiling=np.inf, lowest=np.inf, latest=np.inf)
        xi = self._drawn((self._count(problem.dim), problem.dim), rng)
        return self._state(problem, start, start, start, start, xi, counters)

    def retune(self, state: State, problem: Problem, start: Array, rng: np.random.Generator) -> State:
        old = state.xi[: 0 if len(state.weights) else self._count(problem.dim)]
        xi = np.concatenate([old, self._drawn((self._count(problem.dim) - len(old), problem.dim), rng)])
        kept = ("steps", "ceiling", "lowest", "latest", "uphill")
        counters = new_counters(COUNTERS, **{name: state.counters[name][0] for name in kept})
        # Just short of a blow-up the potential is so steep that no sensible step would be stable.
        theta, previous = (
            (state.best,) * 2 if state.counters["diverged"] else (state.particles[0], state.previous)
        )
        return self._state(problem, start, theta, previous, state.best, xi, counters)

    def thermal_end(self, state: State) -> int:
        """The step's noise is J·d numbers for the explorers, then z or x, whichever is longer."""
        return state.xi.size + max(state.xi.shape)

    def kicks(self, state: State) -> Callable[[Array], Array] | None:
        from scipy.signal import lfilter

        (J, d), a, latest = state.xi.shape, state.memory, state.xi.copy()

        def of(noise: Array) -> Array:
            if len(state.weights):
                return coloured(state.root, noise[:, d : 2 * d])
            z, fresh = noise[:, J * d :], noise[:, : J * d].reshape(-1, J, d)
            if state.additive and not self._orthonormal:
                return coloured(state.root, z[:, :d])
            fresh = np.sign(fresh) if state.bernoulli else fresh
            if a > 1e-8:
                fresh = lfilter([math.sqrt(1 - a * a)], [1, -a], fresh, axis=0, zi=a * latest[None])[0]
            xi = np.concatenate([latest[None], fresh[:-1]])
            latest[:] = fresh[-1]
            if self._orthonormal:
                q, r = np.linalg.qr(xi[:, :d].transpose(0, 2, 1))
                xi = (q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None]).transpose(0, 2, 1)
            return coloured(state.root, np.einsum("nj,njd->nd", z[:, : xi.shape[1]], xi))

        return of

    @property
    def _orthonormal(self) -> bool:
        return False

    def lost(self, state: State) -> bool:
        return bool(state.counters["uphill"][0] >= LOST)

    def doubt(self, state: State) -> str | None:
        if self.lost(state):
            return (
                "One step threw the run far uphill, and it has not come back: Δ was unstable there. "
                "Start again with a smaller Δ."
            )
        return None

    def stability_limit(self, curvatures: Array) -> float:
        """The largest Δ that is sure to be stable, from the eigenvalues of KH."""
        raise NotImplementedError

    def _count(self, dim: int) -> int:
        """Of the explorers that are drawn. More than d add nothing to a step that makes them orthonormal."""
        return int(self.J) if math.isfinite(self.J) else dim

    def _drawn(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        normals = rng.standard_normal(shape)
        return np.sign(normals) if self.explorers == "bernoulli" else normals

    def _rule(self, dim: int) -> tuple[Array, Array] | None:
        """Nodes and weights, in place of explorers that are drawn."""
        return None

    def _radius(self) -> tuple[float, float, float]:
        """σ, its excess at step 0, and the steps in which the excess halves."""
        return 0.0, 0.0, 1.0

    def _implicit_rank(self, problem: Problem) -> int:
        """The number of directions in which a step is implicit."""
        return 0

    def _state(
        self,
        problem: Problem,
        start: Array,
        theta: Array,
        previous: Array,
        best: Array,
        xi: Array,
        counters: Array,
    ) -> State:
        root = state_root(self.preconditioner, problem, start)
        sigma, excess, halving = self._radius()
        n = self._implicit_rank(problem)
        xi, weights = self._rule(problem.dim) or (xi, np.empty(0))
        return State(
            particles=theta[None].copy(),
            previous=previous.copy(),
            best=best.copy(),
            xi=xi,
            explorers=coloured(root, xi),
            slopes=np.zeros(len(xi)),
            root=root,
            centre=np.zeros((1, problem.width)),
            work=np.zeros((2, problem.dim)),
            factor=np.zeros((n, 2 * n)),
            axes=np.zeros((n, problem.dim if n else 0)),
            spectrum=np.zeros((4 if n else 0, n)),
            held=np.zeros((n, n + 2 if n else 0)),
            weights=weights,
            counters=counters,
            sigma=sigma,
            sigma_excess=excess,
            sigma_halving=halving,
            dt=float(self.dt),
            nu=float(self.nu),
            memory=math.exp(-self.dt / self.delta / self.delta) if self.delta else 0.0,
            observations=len(problem.data),
            additive=self.variant == "additive",
            bernoulli=self.explorers == "bernoulli",
            by_potential=self.variant == "potential",
            scalar=problem.scalar,
        )

    State = State  # last, so that the annotations above mean the type
