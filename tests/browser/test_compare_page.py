import pytest


def test_preconditioning_follows_its_controls_and_the_race_finds_a_winner(visit):
    tab = visit("page=compare&source=gauss-newton&at=1&morph=0")
    tab.until(lambda: tab.data("error-steps-without")[-1:] == [2000])
    assert tab.data("error-steps-with")[-1] == 20
    assert tab.data("error-steps-with", "y")[-1] < tab.data("error-steps-without", "y")[-1] / 20
    tab.type("k", "10")
    tab.until(lambda: max(tab.data("true-covariance", "y")) == pytest.approx(0.02, rel=0.01))
    tab.sees("10,000")

    tab.press("Race")
    tab.sees("Ensemble and Gaussian methods")
    tab.type("budget", "3000")
    tab.until(lambda: tab.data("race-distance-median")[-1:] == [3000])
    tab.sees("nearest the true posterior")
    assert tab.page.locator(".answers figure").count() == 3  # the marginals of the same problem
    tab.until(lambda: "budget=3000" in tab.page.url)
    assert "k=10" in tab.page.url


@pytest.mark.thorough
def test_darcy_opens_on_its_fields(visit):
    tab = visit("problem=darcy&mesh=6&nu=0&dt=0.05&mode=recompute&stop_at=200")
    tab.sees("The field has converged")
    tab.until(lambda: tab.data("darcy-error")[-1:] == [200])
    assert tab.data("darcy-error", "y")[-1] == pytest.approx(16.3, abs=1)
    tab.page.get_by_role("button", name="Add pCN").click()
    tab.until(lambda: len(tab.data("darcy-marginals", "colour")) >= 16)
    tab.press("Stop the rivals")
    tab.sees("solves each at mesh 6")
