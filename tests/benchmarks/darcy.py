"""Darcy at mesh 20 in batches of nine, against scikit-fem. BLAS threads are left as they are."""

import sys
import time

import numpy as np
import skfem
from skfem.helpers import dot, grad

from fastslow.problems.darcy import MODES, OBSERVATION_POINTS, SOURCE, darcy

MESH, BATCH, ROUNDS, GOAL, AIM = 20, 9, 15, 12, 25


@skfem.BilinearForm
def diffusion(u, v, w):
    return w.kappa * dot(grad(u), grad(v))


def scikit_fem_model():
    """The peer gets every fair advantage: what does not depend on θ is computed once."""
    lines = np.linspace(0, 1, MESH + 1)
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(lines, lines), skfem.ElementQuad2(), intorder=5)
    x1, x2 = np.asarray(basis.global_coordinates())[..., None]
    modes = np.cos(np.pi * MODES[:, 0] * x1) * np.cos(np.pi * MODES[:, 1] * x2)
    modes /= np.pi**2 * (MODES**2).sum(axis=1) + 9
    load = skfem.LinearForm(lambda v, w: SOURCE * v).assemble(basis)
    edge, probes = basis.get_dofs().all(), basis.probes(OBSERVATION_POINTS.T.copy()).tocsr()

    def solve(theta):
        stiffness = diffusion.assemble(basis, kappa=np.exp(modes @ theta))
        return probes @ skfem.solve(*skfem.condense(stiffness, load, D=edge))

    return lambda batch: np.array([solve(theta) for theta in batch])


def main():
    models = {"scikit-fem": scikit_fem_model(), "fastslow": darcy(MESH).evaluate}
    batches = np.random.default_rng(0).standard_normal((ROUNDS, BATCH, len(MODES)))
    gap = np.abs(np.subtract(*(model(batches[0]) for model in models.values()))).max()
    seconds = {name: [] for name in models}
    for batch in batches:
        for name, model in models.items():
            began = time.perf_counter()
            model(batch)
            seconds[name].append((time.perf_counter() - began) / BATCH)
    for name, times in seconds.items():
        print(f"{name:>10}: {1e3 * np.median(times):7.3f} ms a solve")
    ratio = np.median(seconds["scikit-fem"]) / np.median(seconds["fastslow"])
    print(f"{ratio:.0f} times faster (goal {GOAL}, aim {AIM}); the pressures differ by {gap:.0e}")
    return 0 if ratio >= GOAL and gap < 1e-9 else 1


if __name__ == "__main__":
    sys.exit(main())
