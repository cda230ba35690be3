"""The Explore page in headless Chromium: first plot, frames a second, and slider to changed plot."""

import argparse
import statistics
import sys
from pathlib import Path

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


def latency(tab):
    slider, times = tab.control("J", "input[type=range]"), []
    for J in range(9, 24):
        times.append(slider.evaluate(LATENCY, J))
        tab.page.wait_for_timeout(330)
    return statistics.median(times)


def first_plot(browser, server):
    tab = Tab(browser, server.url)
    seconds = tab.page.evaluate(FIRST_PLOT) / 1000
    tab.close()
    return seconds


def measure(browser, short):
    with Server() as server:
        tab = Tab(browser, server.url)
        tab.until(lambda: tab.data("kde", "image"))
        tab.page.wait_for_timeout(9000)  # the server finishes its imports after its first visitor
        spent, browser_spent = server.processor_seconds, busy_seconds(tab)
        rate = tab.page.evaluate(FRAME_RATE)
        figures = {
            "frames a second (goal 25)": rate,
            "server's processor, ms a frame": 200 * (server.processor_seconds - spent) / rate,
            "browser's processor, ms a frame": 200 * (busy_seconds(tab) - browser_spent) / rate,
        }
        if short:
            tab.close()
            return figures
        figures["slider to plot, live, ms (goal 150)"] = latency(tab)
        tab.press("Rerun from the seed")
        tab.page.wait_for_timeout(1000)
        figures["slider to plot, rerunning 4,000 steps, ms (goal 150)"] = latency(tab)
        tab.close()
        times = [first_plot(browser, server) for _ in range(3)]
        return figures | {"first plot, with an empty browser cache, s (goal 3)": statistics.median(times)}


def busy_seconds(tab):
    """The processor time of the page's own thread, from the first time that this is asked."""
    if not hasattr(tab, "tools"):
        tab.tools = tab.context.new_cdp_session(tab.page)
        tab.tools.send("Performance.enable", {"timeDomain": "threadTicks"})
    metrics = tab.tools.send("Performance.getMetrics")["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="Frames only")
    options = parser.parse_args()
    with chromium() as browser:
        figures = measure(browser, options.short)
    for name, value in figures.items():
        print(f"{name}: {value:.3g}")


if __name__ == "__main__":
    main()
