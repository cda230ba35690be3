"""A field of conductivity behind MODFLOW 6, which is driven through its own input files.

    fastslow solve assets/modflow_aquifer.py --emulate --budget 400 --workers 2 --report aquifer.html

It needs the program `mf6` on the PATH; conda-forge has it as modflow6. The aquifer is 1,600 m square and 20 m thick,
between a lake to the west and a river to the east, with rain and one pumping well. The data are synthetic.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import fastslow as fs

SIDE, CELL = 32, 50.0
WELLS = np.random.default_rng(1).integers(2, SIDE - 2, (2, 30))  # the columns and the rows of 30 piezometers
MF6 = shutil.which("mf6")
if MF6 is None:
    raise FileNotFoundError("MODFLOW 6 is not installed. Put its program, mf6, on the PATH.")


def input_files(logk, recharge):
    """Each is a dictionary of MODFLOW's blocks. Its arrays go row by row, so the field's x runs along a row."""
    shores = [
        f"1 {row} {column} {head}" for row in range(1, SIDE + 1) for column, head in ((1, 30), (SIDE, 25))
    ]
    packages = ("dis", "ic", "npf", "chd", "rch", "wel", "oc")
    return {
        "mfsim.nam": {
            "timing": "tdis6 a.tdis",
            "models": "gwf6 a.nam a",
            "exchanges": "",
            "solutiongroup 1": "ims6 a.ims a",
        },
        "a.tdis": {"dimensions": "nper 1", "perioddata": "1.0 1 1.0"},
        "a.ims": {
            "nonlinear": "outer_dvclose 1e-7\nouter_maximum 50",
            "linear": "inner_maximum 500\ninner_dvclose 1e-8\ninner_rclose 1e-6\nlinear_acceleration cg",
        },
        "a.nam": {"packages": "\n".join(f"{name}6 a.{name}" for name in packages)},
        "a.dis": {
            "dimensions": f"nlay 1\nnrow {SIDE}\nncol {SIDE}",
            "griddata": f"delr\nconstant {CELL}\ndelc\nconstant {CELL}\ntop\nconstant 20\nbotm\nconstant 0",
        },
        "a.ic": {"griddata": "strt\nconstant 27"},
        "a.npf": {
            "griddata": "icelltype\nconstant 0\nk\ninternal\n" + "\n".join(map(str, np.exp(logk).T.ravel()))
        },
        "a.chd": {"dimensions": f"maxbound {len(shores)}", "period 1": "\n".join(shores)},
        "a.rch": {"options": "readasarrays", "period 1": f"recharge\nconstant {recharge}"},
        "a.wel": {"dimensions": "maxbound 1", "period 1": "1 16 20 -400"},
        "a.oc": {"options": "head fileout a.hds", "period 1": "save head all"},
    }


def model(logk, recharge):
    with tempfile.TemporaryDirectory() as folder:  # one for each call, so that workers do not meet
        for name, blocks in input_files(logk, recharge).items():
            text = "".join(f"begin {key}\n{lines}\nend {key.split()[0]}\n" for key, lines in blocks.items())
            Path(folder, name).write_text(text)
        subprocess.run([MF6], cwd=folder, check=True, capture_output=True)
        heads = (
            np.fromfile(Path(folder, "a.hds"), offset=52).reshape(SIDE, SIDE).T
        )  # after one record's header
    conductance = 20 * 2 / (np.exp(-logk[-2]) + np.exp(-logk[-1]))
    return {
        "piezometers": heads[*WELLS],
        "heads": heads,
        "to the river": conductance @ (heads[-2] - heads[-1]),
    }


prior = {
    "logk": fs.Field(
        (SIDE, SIDE), mean=np.log(10), sd=1.0, length=500, extent=SIDE * CELL
    ),  # K in metres a day
    "recharge": stats.lognorm(0.3, scale=4e-4),
}
truth = {"logk": prior["logk"].draw(seed=3)[0], "recharge": 5e-4}
readings = model(**truth)["piezometers"] + np.random.default_rng(2).normal(0, 0.05, WELLS.shape[1])
problem = fs.Problem(model, {"piezometers": readings}, noise_sd=0.05, prior=prior)
