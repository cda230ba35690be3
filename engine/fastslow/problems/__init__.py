"""The built-in problems. A new one is one file and one line in `PROBLEMS`."""

from fastslow.problems.banana import Banana, banana
from fastslow.problems.base import BuiltIn
from fastslow.problems.bimodal import Bimodal, bimodal
from fastslow.problems.darcy import Darcy, darcy
from fastslow.problems.elliptic import Elliptic, elliptic
from fastslow.problems.linear import Linear, linear
from fastslow.problems.lorenz import Lorenz, lorenz
from fastslow.problems.lynx_hare import LynxHare, lynx_hare
from fastslow.problems.rugged import Rugged, rugged
from fastslow.problems.torus import Torus, torus

__all__ = ["banana", "bimodal", "darcy", "elliptic", "linear", "lorenz", "lynx_hare", "rugged", "torus"]

PROBLEMS: dict[str, type[BuiltIn]] = {
    entry.key: entry for entry in (Elliptic, Bimodal, Linear, Banana, Rugged, Torus, Darcy, LynxHare, Lorenz)
}
