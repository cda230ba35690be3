"""Standard normals for the driver: Marsaglia and Tsang's ziggurat on Doty-Humphrey's SFC64 generator.

NumPy's own take three times as long, a third of a cheap step, and may change between its releases, which
would change the path of a saved run.
"""

import math

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import inlined, loop

LAYERS = 256
TAIL = 3.6541528853610088  # where the lowest of 256 layers of equal area ends


def _layers() -> tuple[Array, Array]:
    """The half-widths of the layers from the base up, and exp(−x²/2) there."""
    height = math.exp(-(TAIL**2) / 2)
    area = TAIL * height + math.sqrt(math.pi / 2) * math.erfc(TAIL / math.sqrt(2))
    widths = [area / height, TAIL]
    while len(widths) < LAYERS:
        widths.append(math.sqrt(-2 * math.log(area / widths[-1] + math.exp(-(widths[-1] ** 2) / 2))))
    # Rounding hides the last bits, in which maths libraries differ.
    edges = np.array([*widths, 0.0]).round(10)
    return edges, np.exp(-(edges**2) / 2)


WIDTHS, HEIGHTS = _layers()
Words = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


@inlined
def _next(words: Words) -> tuple[np.uint64, Words]:
    a, b, c, counter = words
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return bits, (b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + bits, counter + np.uint64(1))


@inlined
def _uniform(words: Words) -> tuple[float, Words]:
    """In (0, 1]."""
    bits, words = _next(words)
    return (float(bits >> np.uint64(11)) + 1) * 2.0**-53, words


@loop
def _fill(state: Array, out: Array) -> None:
    words = (state[0], state[1], state[2], state[3])
    for i in range(len(out)):
        while True:
            bits, words = _next(words)
            layer = np.int64(bits) & (LAYERS - 1)
            x = (np.int64(bits) >> 11) * 2.0**-52 * WIDTHS[layer]
            if abs(x) < WIDTHS[layer + 1]:
                break
            u, words = _uniform(words)
            if layer:
                if HEIGHTS[layer] + u * (HEIGHTS[layer + 1] - HEIGHTS[layer]) < math.exp(-x * x / 2):
                    break
                continue
            v, words = _uniform(words)
            while -2 * math.log(v) < np.square(math.log(u) / TAIL):
                u, words = _uniform(words)
                v, words = _uniform(words)
            x = math.copysign(TAIL - math.log(u) / TAIL, x)
            break
        out[i] = x
    state[0], state[1], state[2], state[3] = words


def draw_normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Advances `rng`. Drawing in several parts gives the same numbers as drawing at once."""
    if not isinstance(rng.bit_generator, np.random.SFC64):
        return rng.standard_normal(shape)
    state, out = rng.bit_generator.state, np.empty(shape)
    _fill(state["state"]["state"], out.ravel())
    rng.bit_generator.state = state
    return out
