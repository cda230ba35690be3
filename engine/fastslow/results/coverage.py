"""How widely a search looked, as a result keeps it."""

from dataclasses import dataclass

from fastslow.core.wording import counted
from fastslow.optimise.objective import Objective
from fastslow.search.state import Search

CONFIRMED = 3  # times that the best mode must have been reached, for it not to be luck


@dataclass(frozen=True, eq=False)
class Coverage:
    words: str = "It went downhill from the start."
    finished: bool = False
    descents: int = 0
    doubt: float = 0.0  # if the best was luck, the chance that one more descent would find a new minimum
    hidden: float = 0.0  # share of the prior at which the model raised, hung or crashed


def coverage(objective: Objective, search: Search, extent: str) -> Coverage:
    descents = counted(search.started, "more descent")
    if extent == "local":
        words = 'It looked only downhill from the start, as search="local" asks.'
    elif objective.prior is None:
        words = f"It looked only near the start{f', with {descents}' if search.started else ''}: "
        words += "a flat prior gives no region to search."
    elif search.rounds:
        words = f"It searched the whole prior, with {counted(search.probes, 'probe')} and {descents}."
    else:
        words = Coverage.words
    doubt = 0.0
    if not (search.settled or search.telling) and search.times_reached(search.modes[0]) < CONFIRMED:
        doubt = float(search.alone.mean()) if search.ends else 1.0  # Good and Turing's estimate
    return Coverage(words, search.finished, search.started, doubt, search.accidents / max(search.drawn, 1))
