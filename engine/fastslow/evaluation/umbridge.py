"""A model behind an UM-Bridge server, in any language."""

import functools
import json
import math
import re
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from fastslow.core.arrays import Array, whole_number
from fastslow.core.errors import InputError
from fastslow.core.model import WrongOutput
from fastslow.evaluation.server_queue import NoAnswer, ServerQueue

BUSY = (429, 503)  # a proxy or load balancer has no server free, so the call has not begun
BROKEN = 502  # the proxy has lost its connection to the server, or got none
GAVE_UP = (504, 524)  # the proxy tired of waiting, and the call may well be running
SHORTEST_PROXY_WAIT = 20.0  # seconds, after which a broken connection may mean the same
FIRST_PAUSE = 0.2  # seconds before a retry; it doubles each time
# Servers write these as their language prints them, which is not JSON. Quoted text is matched to skip it.
BARE_WORDS = re.compile(r'"(?:[^"\\]|\\.)*"|(-?)\b(nan|inf(?:inity)?|none)\b', re.IGNORECASE)
LOOPBACK = ("localhost", "127.0.0.1", "::1")
_QUEUES: dict[str, ServerQueue] = {}  # by url, since a server's models share its workers


class UMBridgeError(RuntimeError):
    """The server could not be reached, or reported an error."""


class UMBridgeModel:
    """A forward map for `Problem`: θ fills the model's input vectors in order, and its outputs are joined.

    `timeout` bounds each call in seconds, without its wait in the server's queue, and `connect_timeout` the wait
    for a connection. A lost connection or a busy server is tried `retries` more times, unless the call may
    still be running. That, an error from the model itself, or a timeout, is a failed call. `config` goes with every
    request. The server is first contacted when needed.
    """

    def __init__(
        self,
        url: str,
        name: str = "forward",
        config: Mapping[str, Any] | None = None,
        *,
        timeout: float | None = None,
        connect_timeout: float = 5.0,
        retries: int = 3,
    ) -> None:
        if not isinstance(url, str) or not re.match(r"https?://[^/\s]+", url.strip()):
            raise InputError(f"url must look like 'http://localhost:4242', but is {url!r}.")
        for label, seconds in (
            ("timeout", 1 if timeout is None else timeout),
            ("connect_timeout", connect_timeout),
        ):
            if not isinstance(seconds, int | float) or not 0 < seconds < math.inf:
                raise InputError(f"{label} must be a positive number of seconds, but is {seconds!r}.")
        try:
            self.config = json.loads(
                json.dumps(dict(config or {}), allow_nan=False, default=lambda v: v.tolist())
            )
        except (TypeError, ValueError, AttributeError):
            raise InputError("config must be a dictionary of finite numbers, text and lists.") from None
        self.url, self.name = url.strip().rstrip("/"), name
        self.timeout, self.connect_timeout = timeout, connect_timeout
        self.retries = whole_number(retries, "retries")
        self._input_sizes: list[int] | None = None

    @property
    def input_sizes(self) -> list[int]:
        if self._input_sizes is None:
            models = self._request("Info", "models")
            if self.name not in models:
                raise WrongOutput(f"The server at {self.url} has no model {self.name!r}. It offers {models}.")
            self._input_sizes = self._request("InputSizes", "inputSizes", {})
        return self._input_sizes

    def __call__(self, theta: Array) -> Array:
        theta, sizes = np.asarray(theta, dtype=float), self.input_sizes
        if theta.ndim > 1:
            raise WrongOutput("An UM-Bridge model takes one point a request. Leave vectorized=False.")
        if theta.size != sum(sizes):
            raise WrongOutput(
                f"The model {self.name!r} takes {sum(sizes)} numbers (inputs of sizes {sizes}), but the "
                f"problem has {theta.size} parameters."
            )
        if not np.isfinite(theta).all():
            raise UMBridgeError("Parameters that are not finite cannot be sent as JSON.")
        inputs = [part.tolist() for part in np.split(theta.ravel(), np.cumsum(sizes)[:-1])]
        outputs = self._request("Evaluate", "output", {"input": inputs})
        return np.concatenate([np.array(part, dtype=float).ravel() for part in outputs])

    def __repr__(self) -> str:
        return f"UMBridgeModel({self.url!r}, {self.name!r})"

    def _request(self, route: str, field: str, body: dict[str, Any] | None = None) -> Any:
        response = self._send(
            route, body if body is None else {"name": self.name, "config": self.config, **body}
        )
        text = response.content.decode(errors="replace")
        try:
            reply = json.loads(BARE_WORDS.sub(_as_json, text))
        except ValueError:
            reply = None
        if isinstance(reply, dict) and isinstance(error := reply.get("error"), dict):
            raise UMBridgeError(f"The server reported {error.get('type')}: {error.get('message')}")
        if (thrown := response.headers.get("EXCEPTION_WHAT")) is not None:  # by the C++ server
            raise UMBridgeError(
                f"The model raised on the server: {thrown.encode('latin-1').decode(errors='replace')}"
            )
        if not response.ok or not isinstance(reply, dict) or field not in reply:
            hint = "See the server's log." if response.status_code == 500 else "Is it an UM-Bridge server?"
            raise UMBridgeError(
                f"{self.url}/{route} answered with status {response.status_code}: "
                f"{' '.join(text.split())[:200]!r}. {hint}"
            )
        return reply[field]

    def _send(self, route: str, body: dict[str, Any] | None) -> Any:
        import requests

        queue = _QUEUES.setdefault(self.url, ServerQueue())
        for attempt in range(self.retries + 1):
            if attempt:
                time.sleep(min(FIRST_PAUSE * 2 ** (attempt - 1), 10))
            sent = time.monotonic()
            try:
                response = queue.ask(functools.partial(self._exchange, route, body), self.timeout)
            except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError) as error:
                trouble, status = type(error).__name__, BROKEN
                if isinstance(error, requests.ConnectTimeout):
                    continue
            else:
                trouble, status = f"status {response.status_code}", response.status_code
                if status not in (*BUSY, BROKEN, *GAVE_UP):
                    return response
            waited = time.monotonic() - sent
            if route == "Evaluate" and (
                status in GAVE_UP or (status == BROKEN and waited > SHORTEST_PROXY_WAIT)
            ):
                raise NoAnswer(
                    f"The connection was given up after {waited:.3g} s ({trouble}). The call may still be running, "
                    "so it is not repeated. If a proxy stands before the server, raise its time limit."
                )
        raise UMBridgeError(
            f"No UM-Bridge server answers at {self.url} ({trouble}, {self.retries + 1} tries). Start it, or "
            "check the url."
        )

    def _exchange(self, route: str, body: dict[str, Any] | None) -> Any:
        import requests

        verb, waits = "GET" if body is None else "POST", (self.connect_timeout, None)
        with requests.Session() as session:
            # A proxy from the environment would take "localhost" to mean itself.
            session.trust_env = urlsplit(self.url).hostname not in LOOPBACK
            # The C++ server has few threads, and keeps one for each connection that is left open.
            session.headers["Connection"] = "close"
            return session.request(verb, f"{self.url}/{route}", json=body, timeout=waits)


def _as_json(match: re.Match[str]) -> str:
    if match[2] is None:
        return match[0]
    return f"{match[1]}Infinity" if match[2].lower().startswith("inf") else "NaN"
