"""How much of a solve's budget the search may take."""

from dataclasses import dataclass

MAP_SHARES = (0.9, 0.97)  # of the budget, for the rounds, and with the descent from the best that they found
POSTERIOR_SHARE = 1 / 2
# Past about what a population costs, a posterior's rounds get only a small share of a large budget.
POPULATION_COST, POPULATION_PER_PARAMETER, LARGE_SHARE = 20_000, 500, 1 / 12
ROUNDS_SHARE = 0.7  # of a posterior's search, so that some is left to follow up what the rounds found
LEAST, LEAST_PER_PARAMETER = 1000, 100  # a budget too small to search in is only a pause
GROWTH = 1.25  # of its share, from which a search that was held back goes on


@dataclass
class Allowance:
    """The calls that are left for one step."""

    rounds: int  # for looking round
    total: int  # for that, and for careful descents and copies of the modes
    ration: int  # the whole share, where a larger budget would give more; otherwise 0
    pinched: bool  # it is used up, or the step has made do with less than it wanted

    def afford(self, wanted: int, parts: int) -> int:
        """No more than one of so many parts of what is left for the rounds."""
        self.pinched |= wanted > self.rounds // parts
        return min(wanted, self.rounds // parts)


def usual_share(dim: int) -> int:
    return POPULATION_COST + POPULATION_PER_PARAMETER * dim


def allowance(dim: int, budget: int, posterior: bool, spent: int, lucky: bool = False) -> Allowance:
    """`lucky` says that the best mode has yet to be found again, for which the rounds may go on longer."""
    rounds, total = (share * budget for share in MAP_SHARES)
    small = True
    if posterior:
        total = POSTERIOR_SHARE * budget
        usual = max(usual_share(dim), LARGE_SHARE * budget)
        small = total < 2 * usual
        total, rounds = min(total, 2 * usual), min(ROUNDS_SHARE * total, usual * (1 + lucky / 2))
    rounds, total = (int(max(each, LEAST + LEAST_PER_PARAMETER * dim)) for each in (rounds, total))
    return Allowance(rounds - spent, total - spent, total * small, pinched=rounds <= spent)
