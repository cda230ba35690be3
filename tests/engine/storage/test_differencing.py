"""Tables of outputs are saved small, and come back to the bit."""

import io

import numpy as np
import pytest

from fastslow.storage import container, differencing

RNG = np.random.default_rng(0)
CURVES = RNG.normal(2, 1, (40, 1)) * np.sin(RNG.uniform(1, 2, (40, 1)) * np.linspace(0, 4, 1000))


@pytest.mark.parametrize("order", range(differencing.MOST_ORDER + 1))
def test_any_bits_come_back(order):
    table = np.frombuffer(np.random.default_rng(order).bytes(8 * 600), float).reshape(20, 30).copy()
    table[0, :6] = [np.nan, np.inf, -np.inf, -0.0, 0.0, 5e-324]
    assert differencing.from_bytes(differencing.as_bytes(table, order), order).tobytes() == table.tobytes()


@pytest.mark.parametrize(
    ("table", "shares"),
    [
        (CURVES, (0, 1 / 3)),
        (CURVES[::2, 3:], (0, 1 / 3)),
        (np.where(np.arange(40)[:, None] % 7, CURVES, np.nan), (0, 1 / 3)),
        (np.asfortranarray(CURVES), (1, 1.01)),
        (RNG.normal(size=(40, 1000)), (1, 1.01)),
    ],
)
def test_smooth_outputs_shrink_and_the_rest_are_left_alone(table, shares):
    container.write(file := io.BytesIO(), {"kind": "solve", "outputs": table})
    assert shares[0] < len(file.getvalue()) / table.nbytes < shares[1]
    again = container.read(file)["outputs"]
    assert again.tobytes() == table.tobytes() and again.flags.f_contiguous == table.flags.f_contiguous


@pytest.mark.parametrize(("shape", "order"), [((8, 2, 2), 10**9), ((8, 4), 1), ((4, 2, 2), 1)])
def test_a_table_of_the_wrong_form_is_refused(shape, order):
    with pytest.raises(ValueError, match="wrong form"):
        differencing.from_bytes(np.zeros(shape, np.uint8), order)
