import pytest

import fastslow as fs


def test_a_problem_is_solved_with_a_parameter_fixed_and_its_link_holds_that(visit):
    tab = visit("page=solve&problem=elliptic&budget=20")
    tab.until(lambda: tab.data("fit-data", "y") == fs.problems.elliptic().data.tolist())
    tab.control("prior'").fill("104")
    tab.page.get_by_title("Space", exact=True).get_by_role("button").click()
    tab.sees("The budget of 20 model calls ran out")
    tab.type("budget", "20000")
    tab.press("Continue")
    tab.sees("Solved.")
    tab.sees("Fixed: θ2 = 104")
    tab.until(lambda: tab.data("pairs-marginals"))
    row = tab.page.get_by_role("row").filter(has=tab.page.get_by_role("cell", name="θ1", exact=True))
    best = fs.solve(fs.problems.elliptic().replace(prior={"θ2": 104}), "map").map[0]
    assert float(row.get_by_role("cell").nth(1).inner_text()) == pytest.approx(best, rel=1e-4)
    tab.until(lambda: "prior.%CE%B82=104" in tab.page.url and "solve=1" in tab.page.url)
    assert tab.download("Samples").read_text(encoding="utf-8-sig").startswith("θ1\n")
