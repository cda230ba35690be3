import holoviews as hv
import numpy as np
import pytest

import fastslow as fs
from fastslow.figures.backends import as_image


@pytest.mark.parametrize("axes", [{"dt": [1e-4, 1e-3, 1e-2]}, {"dt": [1e-4, 1e-3, 1e-2], "J": [2, 8]}])
def test_a_sweep_is_drawn_with_its_scores(axes):
    sweep = fs.studies.Sweep(fs.problems.linear(), axes, fs.Multiscale(nu=0), budget=2000, seeds=2).run()
    figure, medians = fs.studies.plot(sweep), sweep.band("error").median.ravel()
    layers = {layer.group: layer for layer in figure}
    drawn = 10 ** layers["Cells"]["shade"] if len(axes) == 2 else layers["Median"]["y"]
    assert np.nan_to_num(drawn, nan=np.inf) == pytest.approx(medians)
    assert len(layers["Diverged"]) == np.isinf(medians).sum() > 0
    assert as_image(figure).startswith(b"\x89PNG")
    assert hv.render(figure, backend="bokeh").title.text == "Final error to the MAP"


def test_rates_are_drawn_and_can_be_saved(tmp_path):
    rates = fs.studies.Rates(replicas=2, names=["dt", "J"]).run()
    figure = fs.studies.plot(rates)
    assert [plot.Gaps.I["y"].tolist() for plot in figure] == [rate.gaps.tolist() for rate in rates.all()]
    hv.save(figure, tmp_path / "rates.svg", backend="matplotlib")
    assert "predicted −½" in (tmp_path / "rates.svg").read_text(encoding="utf-8")


def test_anything_else_is_refused():
    with pytest.raises(fs.InputError, match="Race or Rates"):
        fs.studies.plot([1, 2])
