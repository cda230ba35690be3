"""The Explore page in headless Chromium: first plot, frames a second, and slider to changed plot."""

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
FRAME_RATE = f"""async () => {{
    const source = Bokeh.documents[0].get_model_by_name("path"), began = performance.now()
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


def latencies(tab):
    slider, times = tab.control("J", "input[type=range]"), []
    for J in range(9, 24):
        times.append(slider.evaluate(LATENCY, J))
        tab.page.wait_for_timeout(330)
    return f"median {statistics.median(times):.0f} ms, worst {max(times):.0f} ms (goal 150)"


def main():
    with Server() as server, chromium() as browser:
        tab = Tab(browser, server.url)
        tab.until(lambda: tab.data("kde", "image"))
        tab.page.wait_for_timeout(12_000)  # the server finishes its imports after its first visitor
        print(f"frames a second: {tab.page.evaluate(FRAME_RATE):.1f} (goal 15)")
        print(f"slider to plot, live: {latencies(tab)}")
        tab.press("Rerun from the seed")
        tab.page.wait_for_timeout(1000)
        print(f"slider to plot, rerunning 4,000 steps: {latencies(tab)}")
        tab.close()
        times = []
        for _ in range(3):
            tab = Tab(browser, server.url)
            times.append(tab.page.evaluate(FIRST_PLOT) / 1000)
            tab.close()
        print(f"first plot, with an empty browser cache: median {statistics.median(times):.2f} s (goal 3)")


if __name__ == "__main__":
    main()
