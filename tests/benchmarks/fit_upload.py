"""One visitor uploads large and hostile tables to the Fit page, while another watches a run on Explore.

Both are real websocket clients on loopback. Goal: the watcher keeps at least half of their frames a second,
and never waits more than half a second for one.
"""

import argparse
import asyncio
import base64
import io
import json
import re
import sys
import time
from pathlib import Path

import numpy as np
import openpyxl

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from browsing import Server
from visitors import Visitor, _mapping, _objects

ROWS = 100_000
UPLOAD, SOLVE = "Upload-Upload a table", "Action-Solve"


class Fitter(Visitor):
    def __init__(self, server):
        super().__init__(server, "page=fit")
        self.texts = []

    def use(self, field, value=None):
        controls = (m for m in self._models if m.get("attributes", {}).get("class_name") == "Controls")
        model = next(m["id"] for m in controls if field in json.dumps(m))
        self._event("data_event", {"model": {"id": model}, "data": _mapping({"id": field, "value": value})})

    def upload(self, name, content):
        self.use(UPLOAD, f"{name}/:{base64.b64encode(content).decode()}")

    async def sees(self, pattern):
        while not any(re.search(pattern, text) for text in self.texts):
            await asyncio.sleep(0.02)
        self.texts.clear()

    def _read(self, html):
        self.texts.append(html)

    async def _receive(self):
        if (message := await super()._receive()) and message[0] == "PULL-DOC-REPLY":
            self._models = list(_objects(message[1]))
        return message


def tables():
    x = np.linspace(1, 450, ROWS)
    y = 120 * (1 - np.exp(-0.006 * x)) + np.random.default_rng(0).normal(0, 2, ROWS)
    rows = [("pressure", "volume"), *np.column_stack([x, y]).round(4).tolist()]
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(file)
    return "".join(f"{a};{b}\n" for a, b in rows).replace(".", ",").encode(), file.getvalue()


async def measure(server, solve):
    text, workbook = tables()
    watcher, fitter = Visitor(server), Fitter(server)
    for visitor in (watcher, fitter):
        await visitor.arrive()
    watching = [asyncio.ensure_future(visitor.watch()) for visitor in (watcher, fitter)]
    await fitter.sees("Starting values")
    fitter.use(SOLVE)  # compiles and imports what a first fit needs
    await fitter.sees("Solved")
    await asyncio.sleep(8)  # the server warms up

    async def timed(label, act, pattern):
        began = time.monotonic()
        act()
        await (fitter.sees(pattern) if pattern else asyncio.sleep(4))
        ended = time.monotonic()
        await asyncio.sleep(0.5)
        frames = np.array(watcher.frames)
        during = frames[np.searchsorted(frames, began) - 1 :]
        gap = np.diff([*during, time.monotonic()]).max()
        rate = (len(during) - 1) / (time.monotonic() - began)
        print(
            f"{label:28} {ended - began:5.1f} s   watcher: {rate:4.1f} fps, longest wait {gap:.2f} s",
            flush=True,
        )

    await timed("nothing", lambda: None, None)
    await timed(
        "13 MB, too many rows", lambda: fitter.upload("a.csv", b"10,200\n" * 1_900_000), "the limit of"
    )
    await timed("100,000 rows of CSV", lambda: fitter.upload("b.csv", text), "of 100,000 rows")
    await timed("100,000 rows of xlsx", lambda: fitter.upload("c.xlsx", workbook), "How c.xlsx was read")
    if solve:
        await timed("solving 100,000 rows", lambda: fitter.use(SOLVE), "100,000 rows used")
    for visitor in (watcher, fitter):
        visitor.leave()
    await asyncio.gather(*watching)
    print(f"errors: {len(watcher.errors) + len(fitter.errors) + server.log.count('Traceback')}")
    print("goal: half of the first line's frames a second, and no wait over 0.5 s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solve", action="store_true", help="also sample the posterior of 100,000 rows")
    options = parser.parse_args()
    with Server() as server:
        asyncio.run(asyncio.wait_for(measure(server, options.solve), 300))


if __name__ == "__main__":
    main()
