"""From choosing Darcy on the Explore page to a converged field on screen, in a real browser.

Converged is what the page itself says: the posterior mean's field is within 5% of the reference's.
While it waits, it times the server's answers and the browser's frames.

    python tests/benchmarks/darcy_page.py [--json]
"""

import argparse
import json
import sys
import threading
import time
import urllib.request
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from browsing import Server, Tab, chromium

GOAL_SECONDS, GOAL_PAUSE = 5.0, 1.0
WATCH_FRAMES = """() => {
    window.longest = 0
    let last = performance.now()
    const tick = (now) => {
        window.longest = Math.max(window.longest, now - last)
        last = now
        requestAnimationFrame(tick)
    }
    requestAnimationFrame(tick)
}"""


def time_answers(server, done, waits):
    """A small file comes from the same thread that answers the controls."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    request = urllib.request.Request(f"{server.url}static/js/bokeh.min.js", method="HEAD")
    while not done.wait(0.05):
        began = time.monotonic()
        direct.open(request, timeout=30).close()
        waits.append(time.monotonic() - began)


def visit(browser, server):
    tab = Tab(browser, server.url)
    tab.until(lambda: len(tab.data("path")) > 50)
    tab.page.evaluate(WATCH_FRAMES)
    done, waits = threading.Event(), [0.0]
    probe = threading.Thread(target=time_answers, args=(server, done, waits), daemon=True)
    probe.start()
    began = time.monotonic()
    tab.choose("problem", "Darcy flow")
    tab.until(lambda: tab.data("darcy-estimate", "x"))
    first = time.monotonic() - began
    tab.until(tab.page.get_by_text("The field has converged").count)
    converged = time.monotonic() - began
    done.set()
    probe.join()
    figures = {
        "first_field": first,
        "converged": converged,
        "longest_server_wait": max(waits),
        "longest_browser_pause": tab.page.evaluate("window.longest") / 1000,
    }
    assert not tab.faults, tab.faults
    tab.close()
    return {name: round(seconds, 2) for name, seconds in figures.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--json", action="store_true")
    as_json = parser.parse_args().json
    with Server() as server, chromium() as browser:
        visits = {name: visit(browser, server) for name in ("first visitor", "second visitor")}
    met = all(
        seconds["converged"] < GOAL_SECONDS
        and max(seconds["longest_server_wait"], seconds["longest_browser_pause"]) < GOAL_PAUSE
        for seconds in visits.values()
    )
    if as_json:
        print(json.dumps(visits | {"met": met}))
    else:
        for name, seconds in visits.items():
            print(
                f"{name}: "
                + ", ".join(f"{key.replace('_', ' ')} {value} s" for key, value in seconds.items())
            )
        print(f"Goal: under {GOAL_SECONDS:g} s, no pause of {GOAL_PAUSE:g} s: {'met' if met else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
