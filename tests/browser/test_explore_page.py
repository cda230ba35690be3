import os
import shutil
import time

import numpy as np
import pytest
import requests

import fastslow as fs
from browsing import Server, Tab
from fastslow.problems import PROBLEMS

SLOW_MODEL = """
import pathlib, time
import fastslow as fs

def forward(theta):
    with pathlib.Path(__file__).with_suffix(".calls").open("a") as log:
        log.write(".")
    time.sleep(0.1)
    return theta

problem = fs.Problem(forward, [1, 2], 0.1, start=[0, 0], names=["<b>a</b>", "$$b$$"])
"""
# Pixels a unit across, over those upward.
SCALES_OF_THE_KDE = """() => {
    const isKDE = (renderer) => renderer.data_source?.name === "kde"
    const [{frame}] = Bokeh.index.query((view) => view.frame && view.model.renderers?.some(isKDE))
    return (frame.x_scale.compute(1) - frame.x_scale.compute(0)) / (frame.y_scale.compute(0) - frame.y_scale.compute(1))
}"""
# Of the page, and of a plot's title.
COLOURS = """[
    getComputedStyle(document.documentElement).backgroundColor,
    [...Bokeh.documents[0].all_models].find((model) => model.type === "Title").text_color,
]"""


def steps_shown(tab):
    return (tab.data("error") or [0])[-1]


def click_the_path(tab):
    box = tab.page.locator(".under:visible").bounding_box()
    tab.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


@pytest.mark.thorough
def test_panel_serve_with_threads_and_processes_from_its_first_visitor_to_its_end(visit):
    processes = ["--num-procs", "2"] if hasattr(os, "fork") else []
    with Server(panel_serve=[*processes, "--warm", "--num-threads", "2"]) as server:
        tab = visit("show=all&at=0&burn_in=0", on=server)
        tab.sees("stability limit")  # its only frame is drawn while the page is still loading
        tab.sees("steps a second")
        for part in [*tab.page.locator(".bk-Figure").all(), tab.page.get_by_text("Save and reopen")]:
            box = part.bounding_box()
            assert box["x"] + box["width"] <= 1366
            assert box["y"] + box["height"] <= 768
        tab.press("Play")
        tab.until(lambda: tab.data("kde", "x"))
        assert tab.data("path", "y")[0] == 103
        assert len(tab.data("path-cloud")) == 8
        tab.drag("J", 0.5)
        tab.until(lambda: len(tab.data("path-cloud")) > 20)
        assert tab.until(lambda: tab.data("error-marks", "text"))[-1].startswith("J = ")
        tab.press("Pause")
        click_the_path(tab)
        tab.until(lambda: tab.data("path")[0] != 1)
        assert tab.page.evaluate(SCALES_OF_THE_KDE) == pytest.approx(1, rel=0.02)
        styles = tab.page.evaluate("[...document.styleSheets].map((sheet) => sheet.href).filter(Boolean)")
        for address in styles * 4:  # each new connection may reach another process
            assert requests.get(address, timeout=60).ok
        server.close()
        tab.sees("connection to the server was lost")
        tab.faults.clear()


def test_sliders_rerun_the_seed_and_a_reload_restores_them(visit):
    tab = visit("mode=recompute&stop_at=300&nu=0&show=path-error")
    tab.until(lambda: steps_shown(tab) == 300)
    for name, fraction in (("sigma", 0.85), ("delta", 0.9), ("dt", 0.4), ("nu", 0.5)):
        before = tab.data("path")
        tab.drag(name, fraction)
        tab.until(lambda before=before: tab.data("path") != before)
    for name, text in (("sigma", "0.5"), ("delta", "0"), ("nu", "1"), ("dt", "2.5e-7")):
        tab.type(name, text)
    expected = (
        fs.Run(fs.problems.elliptic(), fs.Multiscale(sigma=0.5, delta=0, dt=2.5e-7)).advance(300).position
    )
    tab.until(lambda: tab.data("path")[-1] == expected[0] and "dt=2.5e-7" in tab.page.url)
    tab.type("dt", "fast")
    tab.sees("is not a number")
    tab.page.reload()
    tab.until(lambda: tab.data("path")[-1:] == [expected[0]])
    assert tab.control("dt").input_value() == "2.5e-7"


def test_keys_a_click_pins_a_bad_link_and_a_run_that_the_implicit_switch_settles(visit):
    tab = visit("at=0&show=path-error&J=many&theme=dark")
    tab.sees("J: “many” is not a number")
    tab.press("Dismiss")
    tab.until(lambda: tab.data("path"))
    assert tab.page.evaluate(COLOURS) == ["rgb(18, 18, 18)", "#ffffff"]
    tab.press("Theme")
    tab.until(lambda: tab.page.evaluate(COLOURS) == ["rgb(255, 255, 255)", "#212121"])
    for width in (0, 304):
        tab.press("Sidebar")
        tab.until(lambda width=width: tab.page.locator("main").bounding_box()["x"] == width)
    for _ in range(3):
        tab.page.keyboard.press("s")
    tab.until(lambda: steps_shown(tab) == 3)
    tab.press("Pin")
    tab.until(lambda: len(tab.data("path-overlays", "xs")) == 1)
    click_the_path(tab)
    tab.until(lambda: len(tab.data("path")) == 1 and -2 < tab.data("path")[0] < 0)
    tab.sees("usual start")

    tab.choose("problem", PROBLEMS["linear"].title)
    tab.until(lambda: "problem=linear" in tab.page.url and steps_shown(tab) > 3)
    tab.type("nu", "0")
    tab.type("dt", "1")
    tab.sees("So would the implicit scheme")
    tab.control("scheme", "button[value=implicit]").click()
    tab.sees("always stable")
    tab.until(lambda: tab.data("error", "y")[-1] < 1e-6)
    tab.page.keyboard.press("p")
    tab.page.keyboard.press("Space")
    tab.until(lambda: "at=" in tab.page.url and "presenting=1" in tab.page.url)


@pytest.mark.thorough
def test_downloads_reopening_and_the_replay(visit, browser, tmp_path):
    tab = visit("at=3000&changes=1500:nu:0.8&show=path-error")
    tab.until(lambda: steps_shown(tab) == 3000)
    tab.page.get_by_text("Save and reopen").click()
    saved = shutil.copy(tab.download("Run"), tmp_path / "run.npz")
    samples = np.loadtxt(tab.download("Samples"), delimiter=",", skiprows=1, encoding="utf-8-sig")
    np.testing.assert_array_equal(samples, fs.load(saved).path[2500:-1])
    replay = Tab(
        browser,
        shutil.copy(tab.download("Replay"), tmp_path / "replay.html").as_uri(),
        device_scale_factor=0.5,
    )
    replay.until(lambda: 0 < steps_shown(replay) < 3000)
    replay.page.get_by_role("slider").press("End")
    assert replay.data("path")[-1] == fs.load(saved).position[0]
    assert replay.data("kde", "image")
    replay.sees("ν = 0.8")
    assert replay.faults == []
    replay.close()
    tab.choose("problem", "Banana")
    tab.until(lambda: tab.data("path")[0] == 2)
    tab.page.locator("input[type=file]").set_input_files(saved)
    tab.until(lambda: steps_shown(tab) == 3000 and tab.data("path")[0] == 1)


def test_a_slow_model_runs_only_when_asked_and_stops(visit, tmp_path):
    (tmp_path / "slow.py").write_text(SLOW_MODEL)
    log = tmp_path / "slow.calls"

    def falls_quiet():
        for _ in range(30):
            calls = log.read_text()
            time.sleep(1)  # ten calls
            if log.read_text() == calls:
                return True
        return False

    with Server(tmp_path / "slow.py") as server:
        tab = visit("preconditioner=none&dt=0.001&J=2&burn_in=0&pictures=error,figures", on=server)
        tab.sees("No model call is made until you do")
        assert not log.exists()
        tab.press("Play")
        tab.until(lambda: steps_shown(tab) >= 2)
        tab.sees("mean <b>a</b>")
        tab.press("Pause")
        assert falls_quiet()
        calls = log.read_text()
        tab.press("Play")
        tab.until(lambda: log.read_text() != calls)
        tab.page.close()
        assert falls_quiet()


@pytest.mark.thorough
def test_the_header_and_the_sidebar_cut_nothing_off(visit):
    tab = visit("at=0&show=path&presenting=1")
    tab.press("Sidebar")
    box = tab.page.get_by_role("button", name="Rerun from the seed").bounding_box()
    assert box["x"] + box["width"] < tab.page.locator("main").bounding_box()["x"]
    tab.press("Leave")
    tab.sees("Export")
    tabs = tab.page.locator("header .tabs")
    for width in (1121, 931, 820):
        tab.page.set_viewport_size({"width": width, "height": 768})
        assert tabs.evaluate("node => node.scrollWidth <= node.clientWidth"), width
    assert tab.page.locator("header select").is_visible()
