import asyncio
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest

from fastslow import Multiscale
from fastslow_dashboard.components import Controls, Setting
from fastslow_dashboard.runtime.pacing import Pacer


class FakeDocument:
    def __init__(self):
        self.session_context = SimpleNamespace(
            with_locked_document=lambda turn: turn(self), session=SimpleNamespace(connection_count=1)
        )
        self.add_next_tick_callback = lambda callback: asyncio.ensure_future(callback())
        self.hold = self.unhold = lambda *policy: None


@pytest.fixture
def served(monkeypatch):
    """Runs `visit(pacer, frames, load)` on an event loop, where `load()` says that the page has loaded."""
    loads = []
    monkeypatch.setattr(
        "fastslow_dashboard.runtime.pacing.pn", SimpleNamespace(state=SimpleNamespace(onload=loads.append))
    )

    async def serve(visit):
        frames = []
        pacer = Pacer(FakeDocument(), lambda: None, frames.append)
        try:
            return await visit(pacer, frames, loads[0])
        finally:
            pacer.close()

    with ThreadPoolExecutor() as threads:  # Playwright may have left an event loop running on this one
        yield lambda visit: threads.submit(asyncio.run, serve(visit)).result()


def test_no_more_than_two_frames_go_unacknowledged(served):
    async def visit(pacer, frames, load):
        async def frames_after_asking_often():
            for _ in range(10):
                pacer.request()
                await asyncio.sleep(0.01)
            return len(frames)

        load()
        counts = [await frames_after_asking_often()]
        for frame, visible in ((0, True), (1, True), (3, False)):
            pacer.acknowledge(frame, visible)
            counts.append(await frames_after_asking_often())
        return counts

    assert served(visit) == [0, 2, 3, 3]


def test_errands_from_any_thread_wait_for_the_page_and_run_in_order_on_the_servers(served):
    async def visit(pacer, frames, load):
        ran = []

        def send():
            pacer.soon(lambda: 1 / 0)
            for number in range(20):
                pacer.soon(lambda number=number: ran.append((number, threading.get_ident())))

        await asyncio.to_thread(send)
        await asyncio.sleep(0.02)
        assert ran == []
        load()
        await asyncio.sleep(0.02)
        assert ran == [(number, threading.get_ident()) for number in range(20)]

    served(visit)


@pytest.mark.parametrize(("connections", "drawn"), [(0, 1), (1, 0)])
def test_a_first_answer_is_drawn_into_the_page_only_until_the_browser_has_its_copy(
    served, connections, drawn
):
    async def visit(pacer, frames, load):
        draws = []
        pacer._draw = lambda: draws.append(len(frames))
        pacer.document.session_context.session.connection_count = connections
        for _ in range(3):
            pacer.request(urgent=True)
            await asyncio.sleep(0.01)
        early = len(draws), len(frames)
        load()
        pacer.acknowledge(0, True)
        await asyncio.sleep(0.02)
        return early, len(frames)

    assert served(visit) == ((drawn, 0), 1)


def test_a_control_answers_on_the_line_without_using_up_a_frame(served):
    async def visit(pacer, frames, load):
        method = Multiscale()
        controls = Controls(Setting(method, "J"))
        through_bokeh = controls.shown
        load()  # the tab is out of sight, so no frame is due
        for J in ("5", "6"):
            pacer.soon(partial(controls.receive, {"id": "J", "value": J}))
        await asyncio.sleep(0.02)
        assert controls.shown == through_bokeh
        return [(update.number, *map(json.loads, update.texts.values())) for update in frames]

    [(number, content)] = served(visit)
    assert (number, content["states"]["J"]["value"]) == (None, "6")


def test_in_a_crowd_a_frame_waits_for_company_but_an_answer_does_not(served, monkeypatch):
    monkeypatch.setattr("fastslow_dashboard.runtime.fairness.Shares.crowded", True)
    monkeypatch.setattr("fastslow_dashboard.runtime.pacing.GATHER_SECONDS", 0.2)

    async def visit(pacer, frames, load):
        counts = []
        load()
        pacer.acknowledge(0, True)
        pacer.request(urgent=True)
        for seconds in (0.01, 0.01, 0.3):
            await asyncio.sleep(seconds)
            counts.append(len(frames))
            if len(counts) == 1:
                pacer.request()
        return counts

    assert served(visit) == [1, 1, 2]
