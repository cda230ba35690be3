import os
import shutil
import time

import numpy as np
import pytest
import requests

import fastslow as fs
from browsing import Server, Tab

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


def steps_shown(tab):
    return (tab.data("error") or [0])[-1]


def click_the_path(tab):
    box = tab.page.locator(".under").bounding_box()
    tab.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def test_panel_serve_opens_already_sampling_and_fits_the_screen(visit):
    with Server(panel_serve=[]) as server:
        tab = visit("show=all", on=server)
        tab.until(lambda: tab.data("kde", "image"))
        assert tab.data("path", "y")[0] == 103
        assert len(tab.data("path-cloud")) == 8
        tab.sees("stability limit")
        for part in [*tab.page.locator(".bk-Figure").all(), tab.page.get_by_text("Save and reopen")]:
            box = part.bounding_box()
            assert box["x"] + box["width"] <= 1366
            assert box["y"] + box["height"] <= 768
        tab.drag("J", 0.5)
        tab.until(lambda: len(tab.data("path-cloud")) > 20)
        assert tab.until(lambda: tab.data("error-marks", "text"))[-1].startswith("J = ")
        server.close()
        tab.sees("connection to the server was lost")
        tab.faults.clear()


@pytest.mark.parametrize("flags", ["--num-procs 2", "--num-procs 2 --warm --num-threads 2"])
def test_panel_serve_works_with_threads_and_processes(visit, flags):
    if "procs" in flags and not hasattr(os, "fork"):
        pytest.skip("--num-procs needs fork")
    with Server(panel_serve=flags.split()) as server:
        tab = visit("show=path-error", on=server)
        tab.until(lambda: steps_shown(tab) > 0)
        tab.type("J", "13")
        tab.until(lambda: len(tab.data("path-cloud")) == 13)
        start = tab.data("path")[0]
        click_the_path(tab)
        tab.until(lambda: tab.data("path")[0] != start)
        styles = tab.page.evaluate("[...document.styleSheets].map((sheet) => sheet.href).filter(Boolean)")
        for address in styles * 4:  # each new connection may reach another process
            assert requests.get(address, timeout=60).ok
        tab.close()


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


def test_keys_a_click_pins_and_a_bad_link(visit):
    tab = visit("at=0&show=path-error&J=many&theme=dark")
    tab.sees("J: “many” is not a number")
    tab.press("Dismiss")
    tab.until(lambda: tab.data("path"))
    for _ in range(3):
        tab.page.keyboard.press("s")
    tab.until(lambda: steps_shown(tab) == 3)
    tab.press("Pin")
    tab.until(lambda: len(tab.data("path-overlays", "xs")) == 1)
    click_the_path(tab)
    tab.until(lambda: len(tab.data("path")) == 1 and -2 < tab.data("path")[0] < 0)
    tab.sees("usual start")
    tab.page.keyboard.press("p")
    tab.page.keyboard.press("Space")
    tab.until(lambda: steps_shown(tab) > 100 and "presenting=1" in tab.page.url)


def test_visitors_have_their_own_runs(visit):
    first, second = visit("at=50&show=error"), visit("at=50&show=error")
    first.until(lambda: steps_shown(first) == 50)
    first.press("Reset")
    first.until(lambda: len(first.data("error")) == 1)
    assert second.until(lambda: steps_shown(second) == 50)


def test_downloads_reopening_and_the_replay(visit, browser, tmp_path):
    tab = visit("at=3000&changes=1500:nu:0.8")
    tab.until(lambda: steps_shown(tab) == 3000)
    tab.page.get_by_text("Save and reopen").click()
    saved = shutil.copy(tab.download("Run"), tmp_path / "run.npz")
    samples = np.loadtxt(tab.download("Samples"), delimiter=",", skiprows=1, encoding="utf-8-sig")
    np.testing.assert_array_equal(samples, fs.load(saved).path[2500:-1])
    replay = Tab(browser, shutil.copy(tab.download("Replay"), tmp_path / "replay.html").as_uri())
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


@pytest.fixture(scope="module")
def slow(browser, tmp_path_factory):
    """A new server with a slow model, and the file that counts the model's calls."""
    file = tmp_path_factory.mktemp("slow") / "slow.py"
    file.write_text(SLOW_MODEL)
    with Server(file) as server:
        yield server, file.with_suffix(".calls")


def test_a_paused_link_shows_its_figures_to_a_servers_first_visitor(visit, slow):
    """Its only frame is drawn while the page is still loading."""
    tab = visit("problem=elliptic&at=0", on=slow[0])
    tab.sees("stability limit")
    tab.sees("steps a second")


@pytest.mark.parametrize("ending", ["pause", "close"])
def test_a_slow_model_runs_only_when_asked_and_stops(visit, slow, ending):
    server, log = slow
    log.unlink(missing_ok=True)
    tab = visit("preconditioner=none&dt=0.001", on=server)
    tab.sees("No model call is made until you do")
    assert not log.exists()
    tab.press("Play")
    tab.until(lambda: steps_shown(tab) >= 2)
    tab.sees("mean <b>a</b>")
    tab.press("Pause") if ending == "pause" else tab.page.close()
    for _ in range(20):
        calls = log.read_text()
        time.sleep(1.5)
        if log.read_text() == calls:
            break
    assert log.read_text() == calls


def test_a_lecturer_blows_a_run_up_and_the_implicit_switch_settles_it(visit):
    tab = visit("problem=linear&nu=0&speed=100&show=path-error")
    tab.until(lambda: steps_shown(tab))
    tab.type("dt", "1")
    tab.sees("So would the implicit scheme")
    tab.control("scheme", "button[value=implicit]").click()
    tab.sees("always stable")
    tab.until(lambda: tab.data("error", "y")[-1] < 1e-6)
