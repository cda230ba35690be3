"""How much of a solve's budget the search may take."""

from typing import NamedTuple

MAP_SHARES = (0.9, 0.97)  # of the budget, for the rounds, and with the descent from the best that they found
POSTERIOR_SHARE = 1 / 3
# Past about what a population costs, a posterior's rounds get only a small share of a large budget.
POPULATION_COST, POPULATION_PER_PARAMETER, LARGE_SHARE = 20_000, 500, 1 / 12
ROUNDS_SHARE = 0.7  # of a posterior's search, so that some is left to follow up what the rounds found
LEAST, LEAST_PER_PARAMETER = 1000, 100  # a budget too small to search in is only a pause


class Allowance(NamedTuple):
    """The calls that are left."""

    rounds: int  # for looking round
    total: int  # for that, and for careful descents and copies of the modes


def allowance(dim: int, budget: int, posterior: bool, spent: int, lucky: bool = False) -> Allowance:
    """`lucky` says that the best mode has yet to be found again, for which the rounds may go on longer."""
    rounds, total = (share * budget for share in MAP_SHARES)
    if posterior:
        total = POSTERIOR_SHARE * budget
        usual = max(POPULATION_COST + POPULATION_PER_PARAMETER * dim, LARGE_SHARE * budget)
        total, rounds = min(total, 2 * usual), min(ROUNDS_SHARE * total, usual * (1 + lucky / 2))
    return Allowance(*(int(max(each, LEAST + LEAST_PER_PARAMETER * dim)) - spent for each in (rounds, total)))
