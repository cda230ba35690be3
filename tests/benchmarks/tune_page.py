"""A 12 × 12 sweep with 5 seeds of 10,000 steps on the elliptic problem, from the Tune page in a real browser.

Every cell is stable, so none saves time by diverging. The clock runs from changing the seed to the last cell
in the browser. Meanwhile it times the server's answers and the browser's frames, and counts how often the heat
map grew. The peer is the same sweep from Python, with no page.

    python tests/benchmarks/tune_page.py [--json]
"""

import argparse
import json
import sys
import threading
import time
from pathlib import Path

import fastslow as fs
from fastslow.studies.axes import spaced

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from darcy_page import WATCH_FRAMES, time_answers

from browsing import Server, Tab, chromium

GOAL_SECONDS, GOAL_PAUSE = 3.0, 0.5
LINK = "page=tune&nu=1&budget=90000&seeds=5&across_from=1e-5&across_to=1e-3&up_from=1e-3&up_to=0.3"
WATCH_CELLS = """() => {
    window.filled = []
    let last = 144
    setInterval(() => {  // polled, since a new plot may take the place of the old one
        const source = [...Bokeh.documents[0].all_models].findLast((model) => model.name === "sweep-cells")
        const cells = source.data.tip.filter((tip) => !tip.endsWith("not run yet")).length
        if (cells !== last) window.filled.push([last = cells, performance.now()])
    }, 25)
    document.addEventListener("focusout", () => { window.began = performance.now() }, true)
}"""


def from_python():
    axes = {"dt": spaced("dt", 1e-5, 1e-3), "sigma": spaced("sigma", 1e-3, 0.3)}
    problem = fs.problems.elliptic()
    fs.studies.Sweep(problem, {"dt": [1e-3]}).run()  # compiles
    began = time.monotonic()
    fs.studies.Sweep(problem, axes, budget=90_000, seeds=5).run()
    return time.monotonic() - began


def from_page(tab, server, seed):
    tab.page.evaluate("window.filled = []; window.longest = 0")
    done, waits = threading.Event(), [0.0]
    probe = threading.Thread(target=time_answers, args=(server, done, waits), daemon=True)
    probe.start()
    tab.type("seed", str(seed))
    tab.page.wait_for_function("window.filled.at(-1)?.[0] === 144", polling=100)
    done.set()
    probe.join()
    filled, began, longest = tab.page.evaluate("[window.filled, window.began, window.longest]")
    tab.sees("Best:")
    assert not tab.faults, tab.faults
    assert not tab.data("sweep-diverged"), "a cell diverged"
    return {
        "seconds": (filled[-1][1] - began) / 1000,
        "pictures": len({cells for cells, _ in filled if cells}),
        "longest_server_wait": max(waits),
        "longest_browser_pause": longest / 1000,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--json", action="store_true")
    as_json = parser.parse_args().json
    peer = from_python()
    with Server() as server, chromium() as browser:
        tab = Tab(browser, f"{server.url}?{LINK}")
        tab.sees("Best:")
        tab.page.evaluate(WATCH_CELLS)
        tab.page.evaluate(WATCH_FRAMES)
        figures = min((from_page(tab, server, seed) for seed in (10, 20)), key=lambda each: each["seconds"])
    figures |= {"from_python": peer, "ratio": figures["seconds"] / peer}
    pause = max(figures["longest_server_wait"], figures["longest_browser_pause"])
    met = figures["seconds"] < GOAL_SECONDS and pause < GOAL_PAUSE
    if as_json:
        print(json.dumps(figures | {"met": met}))
    else:
        print(", ".join(f"{key.replace('_', ' ')} {value:.3g}" for key, value in figures.items()))
        print(f"Goal: under {GOAL_SECONDS:g} s, no pause of {GOAL_PAUSE:g} s: {'met' if met else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
