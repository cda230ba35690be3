"""Installs the latest commit as a wheel and from a local git URL, and uses each copy away from the checkout.

    python tests/benchmarks/installing.py [wheel] [git]

Each must serve every page to Chromium, and run a solve, an emulated solve, a field and a fit. It needs a package
index, and uses uv if that is installed.
"""

import importlib.util
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from browsing import ROOT, Server, Tab, chromium
from fastslow_dashboard.pages import PAGES

PACKAGES = ("engine/fastslow", "dashboard/fastslow_dashboard")
UV = [sys.executable, "-m", "uv"] if importlib.util.find_spec("uv") else None
# What each link must show, besides its page: drawing, or for the list of lessons an entry.
LINKS = {f"page={name}": "canvas" for name in PAGES.values()} | {
    "page=lessons": "text=A gradient without derivatives",
    "page=compare&view=race": "canvas",
    "page=tune&view=convergence": "canvas",
}
FIELD = """import fastslow as fs
result = fs.solve(fs.problems.aquifer(), emulate=True)
result.report("field.html")
print(result.converged)"""


def run(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, **options
    ).stdout


def build_wheel(folder):
    """From a clone, since a checkout's old build/ folder can hide a missing file."""
    clone = folder / "clone"
    run("git", "clone", "--quiet", ROOT, clone)
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, clone)
    [wheel] = folder.glob("*.whl")
    tracked = {path.split("/", 1)[1] for path in run("git", "ls-files", *PACKAGES, cwd=clone).splitlines()}
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert packed == tracked, f"in only one of the wheel and the packages: {sorted(packed ^ tracked)}"
    others = sum(not name.endswith(".py") for name in packed)
    print(
        f"The wheel, {wheel.stat().st_size / 1e6:.1f} MB, has all {len(packed)} files; {others} are not Python."
    )
    return wheel


def install(source, environment):
    venv.create(environment, with_pip=UV is None, symlinks=True)
    python = environment / "bin/python"
    installer = [*UV, "pip", "install", "--python", python] if UV else [python, "-m", "pip", "install"]
    run(*installer, "--quiet", source)
    return python


def check_commands(python, folder):
    def fastslow(*arguments):
        printed = json.loads(run(python.with_name("fastslow"), *arguments, "--json", cwd=folder))
        assert printed["converged"], printed
        return printed

    where = run(python, "-c", "import fastslow; print(fastslow.__file__)", cwd=folder)
    assert where.startswith(str(python.parents[1])), where
    run(python.with_name("fastslow-dashboard"), "--help", cwd=folder)
    for name in ("epidemic.py", "uptake.csv"):
        shutil.copy(ROOT / "assets" / name, folder)
    # The true values are those that made the two files' data.
    for flags in ([], ["--emulate", "--budget", "100"]):
        printed = fastslow("solve", "epidemic.py", "--quiet", "--report", "solve.html", *flags)
        assert math.isclose(printed["parameters"]["infection"]["mean"], 0.45, rel_tol=0.1), printed
        assert "data:image/png" in (folder / "solve.html").read_text(encoding="utf-8")
        (folder / "solve.html").unlink()
        print(f"  solve {' '.join(flags)}: converged in {printed['evaluations']:,} calls")
    printed = fastslow("fit", "uptake.csv", "volume = a*(1 - exp(-b*pressure))", "--report", "fit.html")
    assert math.isclose(printed["parameters"]["a"]["mean"], 120, rel_tol=0.05), printed
    print("  fit: converged")
    assert run(python, "-c", FIELD, cwd=folder).split() == ["True"] and (folder / "field.html").exists()
    print("  field: converged")


def check_pages(python, folder):
    with Server(folder=folder, python=python) as server, chromium() as browser:
        for link, mark in LINKS.items():
            tab = Tab(browser, f"{server.url}?{link}", calm=True)
            tab.page.locator(mark).first.wait_for()
            tab.close()
            assert not tab.faults, tab.faults
            print(f"  {link}: drawn", flush=True)
        assert "Traceback" not in server.log, server.log


def main(routes):
    if set(routes) - {"wheel", "git"}:
        sys.exit(__doc__)
    os.environ.pop("PYTHONPATH", None)
    for route in routes:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name).resolve()
            commit = run("git", "rev-parse", "HEAD", cwd=ROOT).strip()
            source = build_wheel(folder) if route == "wheel" else f"git+{ROOT.as_uri()}@{commit}"
            python = install(source, folder / "environment")
            print(f"Installed from {source}", flush=True)
            (work := folder / "work").mkdir()
            check_commands(python, work)
            check_pages(python, work)


if __name__ == "__main__":
    main(sys.argv[1:] or ["wheel", "git"])
