"""A visitor without a browser: a real websocket client that pulls the page and acknowledges its frames."""

import asyncio
import json
import re
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

DENSITIES = ("posterior", "kde")


def on_a_thread(visit):
    """Playwright may have left an event loop running on this one."""
    with ThreadPoolExecutor() as threads:
        return threads.submit(asyncio.run, asyncio.wait_for(visit, 120)).result()


def _objects(node):
    if isinstance(node, dict):
        if node.get("type") == "object" and "id" in node:
            yield node
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from _objects(child)


def _mapping(values):
    return {"type": "map", "entries": list(values.items())}


def _update(data):
    """A frame is text: by itself in the first release, and since then inside a component's message."""
    text = data if isinstance(data, str) else dict(data["values"]["entries"]).get("data")
    return json.loads(text) if isinstance(text, str) else None


class Visitor:
    def __init__(self, server, query="", headers=None):
        self.port, self.query, self.headers = server.port, query, headers or {}
        self.frames = []  # when each one came that moved the run on
        self.densities = []  # and each that brought a new density
        self.steps = 0
        self.errors = []
        self.socket = self.line = None
        self._leaving = False

    async def pull(self, token=None):
        """The page's models. With a `token` of its own it asks for no HTML, as if another process had served that."""
        site = f"127.0.0.1:{self.port}"
        if token is None:
            page = await AsyncHTTPClient().fetch(
                f"http://{site}/?{self.query}", headers=self.headers, request_timeout=120
            )
            token = re.search(r'"token":\s*"([^"]+)"', page.body.decode()).group(1)
        headers = {"Origin": f"http://{site}", **self.headers}
        request = HTTPRequest(f"ws://{site}/ws", headers=headers, request_timeout=120)
        self.socket = await websocket_connect(request, subprotocols=["bokeh", token])
        await self._receive()
        self._send("PULL-DOC-REQ", {})
        while (message := await self._receive())[0] != "PULL-DOC-REPLY":
            pass
        return [{"id": model["id"], **model.get("attributes", {})} for model in _objects(message[1])]

    async def arrive(self, token=None):
        models = await self.pull(token)
        self.styles = {model["url"] for model in models if "url" in model}
        for model in models:  # a first answer may come with the page
            self._read(str(model.get("html")))
        self._densities = {model["id"] for model in models if model.get("name") in DENSITIES}
        self._controls = [model for model in models if "spec" in model]
        line = next(model for model in models if model.get("class_name") in ("Connection", "Pulse"))
        self._line, self._address = line["id"], line["data"].get("attributes", {}).get("address")
        # The first release has none, and takes Panel's messages.
        self._inbox = next((model["id"] for model in models if model.get("name") == "fastslow-inbox"), None)
        self._event("document_ready", {})
        if line["data"].get("attributes", {}).get("line_offered"):
            self.line = await websocket_connect(
                HTTPRequest(f"ws://127.0.0.1:{self.port}/frames/{self._address}", headers=self.headers),
                on_message_callback=lambda text: text and self._show(json.loads(text)),
            )

    async def watch(self):
        """Until `leave`."""
        self.acknowledge(0)
        while (message := await self._receive()) is not None:
            kind, content = message
            if kind == "ERROR":
                self.errors.append(content.get("text", kind))
            self._densities.update(
                model["id"]
                for model in _objects(content)
                if model.get("attributes", {}).get("name") in DENSITIES
            )
            for event in content.get("events", ()):
                if event["kind"] == "MessageSent" and (update := _update(event["msg_data"])):
                    self._show(update)
                elif event.get("attr") == "html":
                    self._read(event["new"])
        if not self._leaving:
            self.errors.append("the server closed the connection")

    def acknowledge(self, frame, visible=True):
        seen = {"seen": frame, "visible": visible}
        if self.line is not None:
            if not self._leaving:
                self.line.write_message(json.dumps([self._address, seen]))
        elif self._inbox is None:
            self._event("data_event", {"model": {"id": self._line}, "data": _mapping(seen)})
        else:
            self._post(self._address, seen)

    def steer(self, name, value):
        """As a slider of this setting does."""
        controls = next(model for model in self._controls if f'"{name}"' in json.dumps(model["spec"]))
        self._post(controls["address"], {"id": name, "value": str(value)})

    def _post(self, address, message):
        change = {"model": {"id": self._inbox}, "attr": "tags", "new": [json.dumps([address, message])]}
        self._send("PATCH-DOC", {"events": [{"kind": "ModelChanged", **change}]})

    def leave(self):
        self._leaving = True
        for socket in filter(None, (self.socket, self.line)):
            socket.close()

    def _show(self, update):
        if update["frame"] is not None:
            self.acknowledge(update["frame"])
        self._read("".join(update["texts"].values()))
        if not self._densities.isdisjoint(update.get("others", ())):
            self.densities.append(time.monotonic())

    def _read(self, html):
        if (count := re.search(r"<b>([\d,]+)</b><span>steps<", html)) and (
            steps := int(count.group(1).replace(",", ""))
        ) != self.steps:
            self.steps = steps
            self.frames.append(time.monotonic())
        if "banner error" in html:
            self.errors.append(re.sub("<[^>]*>", "", html))

    def _event(self, name, values):
        event = {"type": "event", "name": name, "values": _mapping(values)}
        self._send(
            "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]}
        )

    def _send(self, kind, content):
        if not self._leaving:
            for part in ({"msgid": uuid.uuid4().hex, "msgtype": kind}, {}, content):
                self.socket.write_message(json.dumps(part))

    async def _receive(self):
        parts = []
        while len(parts) < (3 + 2 * parts[0].get("num_buffers", 0) if parts else 1):
            if (part := await self.socket.read_message()) is None:
                return None
            parts.append(json.loads(part) if len(parts) < 3 else None)
        return parts[0]["msgtype"], parts[2]
