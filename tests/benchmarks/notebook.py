"""`fastslow_dashboard.view` in real JupyterLab, in Chromium. Needs `pip install jupyterlab`.

python tests/benchmarks/notebook.py [SCREENSHOT.png]
"""

import json
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from browsing import Tab, chromium

CELLS = [
    """import numpy as np, fastslow as fs, fastslow_dashboard
problem = fs.Problem(lambda x: [x[0], 2 * (x[1] - x[0] ** 2)], [0, 0], 1, start=[0.5, 1])
class Damped(fs.Multiscale):
    share = fs.setting(0.5, 0, 1)
    def move(self, drift, kick, state):
        return self.share * drift + np.sqrt(self.share) * kick""",
    "view = fastslow_dashboard.view(problem, method=Damped, height=520, stop_at=600)\nview",
    "print('kept', view.run.steps, view.run.method.share)\nview.run.plot('traces')",
]


def main(screenshot=None):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port, token = probe.getsockname()[1], secrets.token_hex(8)
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        cells = [
            {
                "cell_type": "code",
                "id": f"c{i}",
                "metadata": {},
                "source": text,
                "outputs": [],
                "execution_count": None,
            }
            for i, text in enumerate(CELLS)
        ]
        about = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        notebook = {"nbformat": 4, "nbformat_minor": 5, "metadata": about, "cells": cells}
        Path(folder, "bench.ipynb").write_text(json.dumps(notebook))
        flags = [
            f"--port={port}",
            "--ip=127.0.0.1",
            f"--IdentityProvider.token={token}",
            "--no-browser",
            "--allow-root",
        ]
        flags += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
        flags += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
        homes = {f"JUPYTER_{kind}_DIR": folder for kind in ("CONFIG", "DATA", "RUNTIME")} | {
            "IPYTHONDIR": folder
        }
        command = [sys.executable, "-m", "jupyterlab", *flags]
        lab = subprocess.Popen(command, cwd=folder, env=os.environ | homes, stderr=subprocess.DEVNULL)
        try:
            while lab.poll() is None and socket.socket().connect_ex(("127.0.0.1", port)):
                time.sleep(0.5)
            tab = Tab(browser, f"http://localhost:{port}/lab/tree/bench.ipynb?token={token}")
            editors = tab.page.locator(".jp-Cell .cm-content")
            tab.sees("| Idle")
            for number in 0, 1:
                editors.nth(number).press("Control+Enter")
            page = tab.page.frame_locator("iframe[title=fastslow]")
            box = page.locator('.field[data-id="share"] input:not([type=range]):visible').last
            box.fill("0.25")
            box.blur()
            page.get_by_role("button", name="Play", exact=True).first.click()
            page.locator(".tiles b", has_text="600").first.wait_for()
            if screenshot:
                tab.page.wait_for_timeout(1500)
                tab.page.screenshot(path=screenshot)
            editors.nth(2).press("Control+Enter")
            tab.sees("kept 600 0.25")
            tab.page.locator(".jp-OutputArea img").wait_for()
            print("The page ran in its cell, and its run was in reach in the next. Faults:", tab.faults)
        finally:
            lab.terminate()
            lab.wait()


if __name__ == "__main__":
    main(*sys.argv[1:])
