"""Records the README's moving picture from the real dashboard: python assets/make_pictures.py"""

import io
import sys
from pathlib import Path

from PIL import Image

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "tests"))
from browsing import Server, Tab, chromium  # noqa: E402

WIDTH = 1100


def main():
    shots = []
    with Server() as server, chromium() as browser:
        tab = Tab(browser, f"{server.url}?at=0&speed=70&burn_in=700")

        def record(count):
            for _ in range(count):
                shot = Image.open(io.BytesIO(tab.page.screenshot())).convert("RGB")
                shots.append(
                    shot.resize((WIDTH, WIDTH * shot.height // shot.width), Image.Resampling.LANCZOS)
                )

        tab.until(lambda: tab.data("path"))
        tab.press("Play")
        record(26)
        tab.type("speed", "10000")
        record(22)
        finished = len(shots) - 1
        tab.drag("nu", 0.5)
        record(16)
        tab.drag("nu", 0)
        record(10)
    # One palette for all frames keeps the file small; a frame with every plot filled comes first, for
    # viewers that do not animate.
    palette = shots[finished].quantize(128, Image.Quantize.FASTOCTREE)
    frames = [shot.quantize(palette=palette, dither=Image.Dither.NONE) for shot in (shots[finished], *shots)]
    durations = [1200] + [150] * len(shots)
    frames[0].save(HERE / "explore.gif", save_all=True, append_images=frames[1:], duration=durations, loop=0)


if __name__ == "__main__":
    main()
