"""The public `Run`. Its figures need the true posteriors, which lie above the runs themselves."""

from collections.abc import Sequence
from typing import Any

from fastslow.running import run


class Run(run.Run):
    __doc__ = run.Run.__doc__

    def plot(self, kind: str = "path", parameters: Sequence[str] | None = None, truth: Any = None) -> Any:
        """A HoloViews figure: the "path" over the landscape, the "error", the "density" or the "traces".

        It calls no model of your own. For such a problem, `truth` is a fit or the result of a solve to compare with.
        """
        from fastslow.studies.run_plots import run_plot  # HoloViews takes two seconds to import

        return run_plot(self, kind, parameters, truth)
