"""Tables of outputs are saved small, and come back to the bit."""

import io

import numpy as np
import pytest

from fastslow.storage import compressing, container

RNG = np.random.default_rng(0)
TIMES = np.sort(RNG.uniform(0, 4, 300))
CURVES = RNG.normal(2, 1, (200, 1)) * np.exp(-RNG.normal(1, 0.05, (200, 1)) * TIMES)


@pytest.mark.parametrize("order", compressing.ORDERS)
@pytest.mark.parametrize("columns", [7, 128, 150])
def test_any_bits_come_back(order, columns):
    table = np.frombuffer(np.random.default_rng(order).bytes(8 * 50 * columns), float).reshape(50, -1).copy()
    table[0, :6] = [np.nan, np.inf, -np.inf, -0.0, 0.0, 5e-324]
    assert compressing.decode(*compressing.encode(table, order)).tobytes() == table.tobytes()


@pytest.mark.parametrize(
    ("table", "shares"),
    [
        (CURVES, (0, 0.25)),
        (CURVES[::2, 3:], (0, 0.33)),
        (CURVES.take(RNG.permutation(300), axis=1), (0, 0.33)),
        (np.where(np.arange(200)[:, None] % 7, CURVES, np.nan), (0, 0.33)),
        (np.asfortranarray(CURVES), (1, 1.01)),
        (RNG.normal(size=(200, 300)), (1, 1.01)),
    ],
)
def test_a_models_outputs_shrink_and_the_rest_are_left_alone(table, shares):
    container.write(file := io.BytesIO(), {"kind": "solve", "outputs": table})
    assert shares[0] < len(file.getvalue()) / table.nbytes < shares[1]
    again = container.read(file)["outputs"]
    assert again.tobytes() == table.tobytes() and again.flags.f_contiguous == table.flags.f_contiguous


def test_a_table_that_would_come_back_otherwise_is_refused():
    misses, weights, checksum = compressing.encoded(CURVES)
    with pytest.raises(ValueError, match="checksum"):
        compressing.decode(misses, np.nextafter(weights, 9), checksum)
    for wrong in (misses[:4], weights), (misses[..., :1], weights), (misses, weights[:2]):
        with pytest.raises(ValueError, match="wrong form"):
            compressing.decode(*wrong, checksum)
