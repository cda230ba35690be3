"""The public `Run`. Its figures need the true posteriors, which lie above the runs themselves."""

from collections.abc import Sequence
from typing import Any

from fastslow.running import run


class Run(run.Run):
    """One method on one problem. It advances in chunks of any size; the seed alone fixes the path.

    Change a setting of `method` at any time. It takes effect at the next `advance`, is recorded in `changes`,
    and starts the `estimates` afresh. The stored path is thinned once it passes `path_limit` bytes.

    The model runs on `workers` local processes, or on an `executor`, and a call fails after `timeout`
    seconds. With a `checkpoint` path, the run saves itself there every `checkpoint_every` seconds, and
    whenever `advance` returns or raises. In between, a slow model's runs go to a journal beside it.
    """

    def plot(self, kind: str = "path", parameters: Sequence[str] | None = None, truth: Any = None) -> Any:
        """A HoloViews figure: the "path" over the landscape, the "error", the "density" or the "traces".

        It calls no model of your own. For such a problem, `truth` is a fit or the result of a solve to compare with.
        """
        from fastslow.studies.run_plots import run_plot  # HoloViews takes two seconds to import

        return run_plot(self, kind, parameters, truth)
