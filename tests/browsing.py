"""A real server and a real Chromium, for browser tests, benchmarks and the README's pictures."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
# Chromium's own toolbars are web pages, which it would otherwise load for every visitor.
FLAGS += ["--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,PreloadTopChromeWebUI"]
FLAGS += ["--disable-software-rasterizer"]
PATIENCE = 60_000  # ms: the first run on a machine compiles

_COLUMN = """([name, column]) => {
    // The newest of that name: the browser keeps a replaced plot's models for a while.
    const source = [...(window.Bokeh?.documents[0]?.all_models ?? [])].findLast((model) => model.name === name)
    const plain = (value) => (ArrayBuffer.isView(value) || Array.isArray(value) ? Array.from(value, plain) : value)
    return source ? plain(source.data[column]) : []
}"""
# Painting a run as fast as it can be painted is most of what a browser test costs.
_CALM = """{
    const send = WebSocket.prototype.send
    WebSocket.prototype.send = function (text) {
        if (this.url.includes("/frames/")) setTimeout(() => this.readyState === 1 && send.call(this, text), 300)
        else send.call(this, text)
    }
}"""


def find_chromium():
    names = (os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, filter(None, names))), None)


class Server:
    """`fastslow-dashboard` on loopback, or with a list of its flags `panel serve dashboard`.

    Another `python` serves the copy that is installed for it, when started in a `folder` away from this one.
    """

    def __init__(self, *arguments, panel_serve=None, folder=ROOT, python=sys.executable):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        if panel_serve is not None:
            command = ["-m", "panel", "serve", "dashboard", "--address", "127.0.0.1", "--port", self.port]
            command += [*panel_serve, *(["--args", *arguments] if arguments else [])]
        else:
            command = ["-m", "fastslow_dashboard", "--no-show", "--port", self.port, *arguments]
        self.url = f"http://localhost:{self.port}/{'' if panel_serve is None else 'dashboard'}"
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "server.log")
        paths = {"PYTHONPATH": os.pathsep.join(str(Path(folder, part)) for part in ("engine", "dashboard"))}
        with self._log.open("w") as log:
            command = [python, *map(str, command)]
            self.process = subprocess.Popen(
                command, cwd=folder, env=os.environ | paths, stdout=log, stderr=log
            )
        for _ in range(1200):
            if re.search("fastslow is at|Bokeh app running", self.log):
                return
            if self.process.poll() is not None:
                break
            time.sleep(0.1)
        log = self.log
        self.close()
        raise RuntimeError(f"The server did not start:\n{log}")

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def close(self):
        if self.process.poll() is None:
            server = psutil.Process(self.process.pid)
            for process in (server, *server.children(recursive=True)):
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
        self.process.wait()

    @property
    def processor_seconds(self):
        times = psutil.Process(self.process.pid).cpu_times()
        return times.user + times.system

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)


class Tab:
    """One visitor. `faults` collects script errors, and any request for something off this machine.

    A `calm` one is slow to acknowledge frames, and so gets about six a second.
    """

    def __init__(self, browser, url, size=(1366, 768), calm=False, **device):
        self.context = browser.new_context(viewport={"width": size[0], "height": size[1]}, **device)
        self.context.set_default_timeout(PATIENCE)
        if calm:
            self.context.add_init_script(_CALM)
        self.page = self.context.new_page()
        self.faults = []
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        self.page.on("request", self._check_request)
        self.page.goto(url)

    def _check_request(self, request):
        if not request.url.startswith(("http://localhost:", "blob:", "data:", "file:")):
            self.faults.append(f"outside request: {request.url}")

    def data(self, source, column="x"):
        """A column of the Bokeh data source with this name, as the browser has it."""
        return self.page.evaluate(_COLUMN, [source, column])

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE / 1000
        while not (result := condition()):
            assert time.monotonic() < deadline, f"waited in vain; faults: {self.faults}"
            self.page.wait_for_timeout(100)
        return result

    def sees(self, text):
        self.page.get_by_text(text).first.wait_for()

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).first.click()

    def control(self, name, tag="input:not([type=range])"):
        """By the name of its parameter. A folded section is opened."""
        field = self.page.locator(f'.field[data-id="{name}"]').first
        field.evaluate("node => node.closest('details')?.setAttribute('open', '')")
        return field.locator(tag)

    def type(self, name, text):
        box = self.control(name, "input:not([type=range]), textarea")
        box.fill(text)
        box.blur()

    def choose(self, name, label):
        self.control(name, "select").select_option(label=label)

    def drag(self, name, fraction):
        """With the mouse, to this fraction of the slider's length."""
        box = self.control(name, "input[type=range]").bounding_box()
        middle = box["y"] + box["height"] / 2
        self.page.mouse.move(box["x"] + box["width"] / 2, middle)
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + box["width"] * fraction, middle, steps=4)
        self.page.mouse.up()

    def download(self, label):
        with self.page.expect_download() as waiting:
            self.press(label)
        return waiting.value.path()

    def close(self):
        self.context.close()
