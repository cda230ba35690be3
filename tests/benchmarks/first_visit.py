"""The first visit on a machine, with nothing compiled: from axes to movement, and the longest stall after it.

    first_visit.py [--panel-serve] [--seconds 25] [CASE ...]

A case is a link's query, such as problem=darcy. Each gets a new server and an empty cache.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path
from unittest import mock

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from browsing import Server, Tab, chromium
from fastslow.methods import METHODS
from fastslow.problems import PROBLEMS

CASES = [f"problem={key}" for key in PROBLEMS] + [f"method={key}" for key in METHODS if key != "multiscale"]
CASES.append("adjusted=1")

WATCH = """async (seconds) => {
    const tick = () => new Promise((done) => setTimeout(done, 10))
    const page = () => window.Bokeh?.documents[0]
    const drawn = () => Object.values(window.Bokeh?.index ?? {}).length && page()?.is_idle
    const find = (root) => root.querySelector(".tiles b") ??
        [...root.querySelectorAll("*")].map((node) => node.shadowRoot && find(node.shadowRoot)).find(Boolean)
    let tiles  // every problem and method shows its count of steps in the first tile
    const steps = () => (tiles ??= find(document)?.getRootNode())?.querySelector(".tiles b").textContent ?? "0"
    while (!drawn()) await tick()
    const axes = performance.now()
    let shown = steps(), moved = null, latest, stall = 0
    while (moved === null ? performance.now() - axes < 60000 : performance.now() - moved < 1000 * seconds) {
        await tick()
        const now = performance.now()
        if (moved !== null) stall = Math.max(stall, now - latest)
        if (steps() !== shown) [shown, latest, moved] = [steps(), now, moved ?? now]
    }
    return [axes, (moved ?? Infinity) - axes, stall].map((time) => time / 1000)
}"""


def visit(browser, query, options):
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache,
        mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache),
        Server(panel_serve=[] if options.panel_serve else None) as server,
    ):
        tab = Tab(browser, f"{server.url}?{query}")
        axes, movement, stall = tab.page.evaluate(WATCH, options.seconds)
        tab.close()
        for helper in psutil.Process(server.process.pid).children():  # they would slow the next case
            helper.kill()
    return f"axes at {axes:4.1f} s, moving {movement:5.2f} s later (goal 2), longest stall {stall:5.2f} s"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--panel-serve", action="store_true")
    parser.add_argument("--seconds", type=float, default=25, help="of watching: enough for compiling to end")
    options = parser.parse_args()
    with chromium() as browser:
        for query in options.cases:
            print(f"{query:24}{visit(browser, query, options)}", flush=True)


if __name__ == "__main__":
    main()
