"""The Explore page in headless Chromium: first plot, frames a second, and the wait after a slider or a drag."""

import argparse
import statistics
import sys
import time
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from browsing import Server, Tab, chromium

PAINTED = "await new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
FIRST_PLOT = f"""async () => {{
    const page = () => window.Bokeh?.documents[0]  // it is idle once every plot has been painted
    while (!(page()?.is_idle && page().get_model_by_name("path").get_length()))
        await new Promise((done) => setTimeout(done, 10))
    {PAINTED}
    return performance.now()
}}"""
FIRST_MOVE = f"""async () => {{
    const source = Bokeh.documents[0].get_model_by_name("path-ends"), first = source.data.x[0]
    while (source.data.x[0] === first) await new Promise((done) => setTimeout(done, 5))
    {PAINTED}
    return performance.now()
}}"""
# A frame is a painted move of the particle.
FRAME_RATE = f"""async () => {{
    const source = Bokeh.documents[0].get_model_by_name("path-ends"), began = performance.now()
    let frames = 0, shown = source.data
    while (performance.now() - began < 5000) {{
        {PAINTED}
        frames += shown !== (shown = source.data)
    }}
    return frames / 5
}}"""
# The number of explorers on the plot shows when the run has really taken the new J.
LATENCY = f"""async (slider, J) => {{
    const cloud = Bokeh.documents[0].get_model_by_name("path-cloud"), began = performance.now()
    slider.value = J
    slider.dispatchEvent(new Event("input"))
    while (cloud.get_length() !== J) await new Promise((done) => setTimeout(done, 1))
    {PAINTED}
    return performance.now() - began
}}"""
# An arrow key moves a handle as the pointer does. The answer is in once this source has other numbers.
DRAG = f"""async (handle, [name, key]) => {{
    const source = Bokeh.documents[0].get_model_by_name(name), began = performance.now()
    const numbers = () => String([source.data.x.slice(0, 200), source.data.y.slice(0, 200)]), before = numbers()
    handle.dispatchEvent(new KeyboardEvent("keydown", {{key}}))
    while (numbers() === before) {{
        if (performance.now() - began > 10000) throw new Error(`${{name}} did not follow`)
        await new Promise((done) => setTimeout(done, 2))
    }}
    {PAINTED}
    return performance.now() - began
}}"""
# For each: the link, the handle, and the source that shows the answer. The runs are playing.
DRAGS = {
    "theta": ("pictures=1", "theta", "path-start"),
    "reading": ("pictures=1&drag=data", "reading 0", "path-contours"),
    "noise": ("pictures=1&drag=data", "noise 0", "path-contours"),
    "prior": ("pictures=1&problem=banana&drag=prior", "prior 2", "path-contours"),
    "K": ("pictures=1&problem=banana&preconditioner=hand&drag=K", "K 0", "path-K"),
    "hill": ("pictures=1&problem=hills", "hill 0", "path-contours"),
}


def latency(tab):
    slider, times = tab.control("J", "input[type=range]"), []
    for J in range(9, 24):
        times.append(slider.evaluate(LATENCY, J))
        tab.page.wait_for_timeout(330)
    return statistics.median(times)


def first_plot(browser, server):
    spent, tab = server.processor_seconds, Tab(browser, server.url)
    seconds = [tab.page.evaluate(script) / 1000 for script in (FIRST_PLOT, FIRST_MOVE)]
    tab.close()
    return *seconds, server.processor_seconds - spent


def frames(browser, server, name, query):
    tab = Tab(browser, f"{server.url}?{query}")
    tab.until(lambda: tab.data("kde") or tab.data("posterior"))
    tab.page.wait_for_timeout(2000)
    spent, browser_spent = server.processor_seconds, busy_seconds(tab)
    rate = tab.page.evaluate(FRAME_RATE)
    yield f"{name}: frames a second (goal 30)", rate
    yield f"{name}: server's processor, ms a frame", 200 * (server.processor_seconds - spent) / rate
    yield f"{name}: browser's processor, ms a frame", 200 * (busy_seconds(tab) - browser_spent) / rate
    tab.close()


def drag(browser, server, name, moves):
    query, key, source = DRAGS[name]
    tab = Tab(browser, f"{server.url}?{query}")
    handle, times = tab.page.locator(f'[data-handle="{key}"]'), []
    tab.until(lambda: handle.count() and tab.data(source))
    tab.page.wait_for_timeout(1000)
    for move in range(moves):  # never back, since a setting that was seen before may be answered sooner
        # A seeded run can bring θ to the same place again, and the same move would then change nothing.
        arrow = "ArrowRight" if name == "theta" and move % 2 else "ArrowUp"
        times.append(handle.evaluate(DRAG, [source, arrow]))
        tab.page.wait_for_timeout(1000)  # the handle is let go, and that is answered too
    tab.close()
    yield f"{name}: from a drag to the changed plot, ms (goal 100)", statistics.median(times)


def measure(browser, server, options):
    first_plot(browser, server)
    time.sleep(7)  # the server finishes its imports after its first visitor, and then compiles what it lacks
    while psutil.Process(server.process.pid).children():
        time.sleep(0.5)
    if "frames" in options.parts:
        yield from frames(browser, server, "the stage", "")
        yield from frames(browser, server, "the full panel", "show=all")
    if "drags" in options.parts:
        for name in options.handles:
            yield from drag(browser, server, name, options.moves)
    if "sliders" in options.parts:
        for name, mode in ("live", "live"), ("rerunning 4,000 steps", "recompute"):
            tab = Tab(browser, f"{server.url}?mode={mode}")
            tab.until(lambda tab=tab: tab.data("kde"))
            yield f"slider to plot, {name}, ms (goal 100)", latency(tab)
            tab.close()
    if "first" in options.parts:
        plot, move, spent = map(
            statistics.median, zip(*(first_plot(browser, server) for _ in range(5)), strict=True)
        )
        yield "first plot, with an empty browser cache, s (goal 1.2)", plot
        yield "its first move, s", move
        yield "the server's processor until then, s", spent


def busy_seconds(tab):
    """The processor time of the page's own thread, from the first time that this is asked."""
    if not hasattr(tab, "tools"):
        tab.tools = tab.context.new_cdp_session(tab.page)
        tab.tools.send("Performance.enable", {"timeDomain": "threadTicks"})
    metrics = tab.tools.send("Performance.getMetrics")["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["frames", "drags", "sliders", "first"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--handles", nargs="+", choices=DRAGS, default=list(DRAGS))
    parser.add_argument("--moves", type=int, default=7, help="Of each handle; nine can reach a bound")
    options = parser.parse_args()
    with chromium() as browser, Server() as server:
        for name, value in measure(browser, server, options):
            print(f"{name}: {value:.3g}", flush=True)


if __name__ == "__main__":
    main()
