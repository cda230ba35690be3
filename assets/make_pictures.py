"""Remakes the pictures of the README and the manual, from the real dashboard and the tutorials' own code.

    python assets/make_pictures.py [NAME ...]

With no names it makes them all. It needs Chromium, and the extra `dev`.
"""

import contextlib
import io
import sys
import tempfile
from functools import cache
from pathlib import Path

from PIL import Image

from fastslow.figures.backends import as_image

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from browsing import Server, Tab, chromium  # noqa: E402
from examples import run_page  # noqa: E402

WIDTH = 1100  # of the moving picture; the others keep a laptop's 1366, which their small type needs
SETTLE = 2000  # ms, for the last frame to be painted
STACK = contextlib.ExitStack()


@cache
def tutorial(name):
    """The folder that it ran in, and its variables."""
    folder = Path(STACK.enter_context(tempfile.TemporaryDirectory()))
    return folder, run_page(ROOT / f"docs/tutorials/{name}.md", folder)[0]


@cache
def served(*files):
    return STACK.enter_context(Server(*files))


@cache
def browser():
    return STACK.enter_context(chromium())


def visit(query, *files):
    return Tab(browser(), f"{served(*files).url}?{query}")


def screen(tab):
    return Image.open(io.BytesIO(tab.page.screenshot())).convert("RGB")


def last_screen(tab):
    tab.page.mouse.move(0, 0)
    tab.page.wait_for_timeout(SETTLE)
    picture = screen(tab)
    tab.close()
    return picture


def first_screen():
    tab = visit("")
    tab.sees("Take the tour")
    tab.until(lambda: tab.data("path"))
    tab.page.wait_for_timeout(8000)  # until the samples have drawn the posterior
    return last_screen(tab)


def anatomy():
    tab = visit("page=anatomy&playing=0&phase=sum")
    tab.page.locator("canvas").first.wait_for()
    tab.page.wait_for_timeout(4000)  # until the phase has played
    return last_screen(tab)


def lesson():
    tab = visit("lesson=stability&stage=explain&presenting=1")
    tab.sees("In this run")
    return last_screen(tab)


def tune():
    tab = visit("page=tune&problem=linear&across=dt&up=J&measure=error")
    tab.sees("Explore the best")
    tab.page.wait_for_timeout(15_000)
    return last_screen(tab)


def field_page():
    tab = visit("page=field&paused=1&wells=4-25,6-6,17-28,20-4,26-17,11-16,27-27,15-9")
    tab.sees("The emulator converged")
    return last_screen(tab)


def solve_page():
    tab = visit("page=solve&problem=growth.py", tutorial("solve")[0] / "growth.py")
    tab.page.get_by_title("Space", exact=True).get_by_role("button").click()
    tab.sees("Solved.")
    tab.until(lambda: tab.data("pairs-marginals"))
    return last_screen(tab)


def fit_page():
    tab = visit("page=fit")
    tab.until(lambda: tab.data("fit-data"))
    tab.page.locator("input[type=file]").set_input_files(ROOT / "assets/cooling.csv")
    tab.sees("decimal commas")
    tab.type("formula", "Température = room + rise*exp(-Durée/tau)")
    tab.page.get_by_label("Start of tau").wait_for()
    tab.page.locator("button.primary").click()
    tab.sees("Solved.")
    return last_screen(tab)


def growth_fit():
    return Image.open(io.BytesIO(as_image(tutorial("solve")[1]["fit"])))


def growth_pairs():
    return Image.open(io.BytesIO(as_image(tutorial("solve")[1]["pairs"])))


def field():
    return Image.open(io.BytesIO(as_image(tutorial("field")[1]["result"].plot("field"))))


def groups():
    return Image.open(tutorial("fit")[0] / "groups.png")


def explore():
    """The README's moving picture."""
    tab, shots = visit("pictures=1&at=0&speed=70&burn_in=700"), []

    def record(count):
        for _ in range(count):
            shots.append(screen(tab))
            shots[-1].thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)

    tab.until(lambda: tab.data("path"))
    for state in ("visible", "hidden"):  # the sidebar's controls come when it is first opened
        tab.press("Sidebar")
        tab.page.locator('.field[data-id="speed"]').wait_for(state=state)
    tab.press("Play")
    record(26)
    tab.control("speed").evaluate("box => { box.value = 10000; box.onchange() }")  # the sidebar is closed
    record(22)
    finished = len(shots) - 1
    tab.press("Pause")
    tab.control("speed").evaluate("box => { box.value = 150; box.onchange() }")
    tab.page.wait_for_timeout(SETTLE)
    grip = tab.page.locator("[data-handle=theta]")
    grip.hover()
    box = grip.bounding_box()
    tab.page.mouse.down()
    for share in range(1, 9):
        tab.page.mouse.move(box["x"] + 30 + 22 * share, box["y"] + 30 + 14 * share)
        record(1)
    tab.page.mouse.up()
    tab.page.mouse.move(0, 0)
    record(18)
    tab.close()
    # One palette for all frames keeps the file small; a frame with every plot filled comes first, for
    # viewers that do not animate.
    palette = shots[finished].quantize(128, Image.Quantize.FASTOCTREE)
    frames = [shot.quantize(palette=palette, dither=Image.Dither.NONE) for shot in (shots[finished], *shots)]
    durations = [1200] + [150] * len(shots)
    frames[0].save(
        ROOT / "docs/pictures/explore.gif",
        save_all=True,
        append_images=frames[1:],
        duration=durations,
        loop=0,
    )


STILLS = (
    growth_fit,
    growth_pairs,
    field,
    groups,
    anatomy,
    lesson,
    tune,
    field_page,
    solve_page,
    fit_page,
    first_screen,
)
MAKERS = {make.__name__.replace("_", "-"): make for make in (*STILLS, explore)}


def main(names):
    if unknown := set(names) - set(MAKERS):
        sys.exit(f"There is no picture {', '.join(sorted(unknown))}. Choose from {', '.join(MAKERS)}.")
    with STACK:
        for name in names or MAKERS:
            if picture := MAKERS[name]():
                small = picture.convert("RGB").quantize(
                    256, Image.Quantize.MAXCOVERAGE, kmeans=1000, dither=Image.Dither.NONE
                )
                small.save(ROOT / f"docs/pictures/{name}.png", optimize=True)
            print(name, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
