"""The emulator for fields and for many parameters: slopes and curvature, learnt by regression over all the runs.

With no adjoint, a Jacobian costs a run for each unknown. But the data inform few directions, and those are smooth.

1. Explorers are drawn from the present posterior, most of them at a third of its spread (`rounds`).
2. The outputs are regressed on them, under a prior in which slopes are smooth (`features`, `process`),
   and a gain that scales them all is looked for (`gains`).
3. The exact prior is updated by that model, so the posterior is the prior less a low-rank term (`update`).
4. At the end, each output may also get a rough slope in one patch of a field (`local`, `sharpening`).

Steps 2 to 4 depend on nothing but the table of runs (`learning`). Points here are *scores*: coordinates in which
the prior is standard normal.
"""
