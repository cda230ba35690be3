"""Serves a model over UM-Bridge, on this machine only. A real one may be in any language, or in a container.

pip install umbridge
python assets/umbridge_server.py [PORT]
"""

import functools
import math
import sys

import umbridge
from aiohttp import web


class Plume(umbridge.Model):
    """The concentration at eight wells, from a source of some strength that spreads at some rate."""

    def __init__(self):
        super().__init__("plume")

    def get_input_sizes(self, config):
        return [2]

    def get_output_sizes(self, config):
        return [8]

    def supports_evaluate(self):
        return True

    def __call__(self, parameters, config):
        strength, diffusivity = parameters[0]
        spread = 4 * diffusivity * config.get("time", 1.0)
        return [
            [
                strength / math.sqrt(math.pi * spread) * math.exp(-((well / 2) ** 2) / spread)
                for well in range(8)
            ]
        ]


if __name__ == "__main__":
    # serve_models takes no host, and would listen on every interface.
    web.run_app = functools.partial(web.run_app, host="127.0.0.1")
    umbridge.serve_models([Plume()], port=int(sys.argv[1]) if sys.argv[1:] else 4242)
