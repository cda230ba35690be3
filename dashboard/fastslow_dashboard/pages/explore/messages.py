"""What the page asks of its worker, and what it gets back. Both are immutable, so no lock is needed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fastslow.core.arrays import Array
from fastslow.problems.truth import Truth
from fastslow.running.run import Change, Run
from fastslow.studies.snapshots.chains import Agreement
from fastslow.studies.snapshots.data_and_model import DataAndModel
from fastslow.studies.snapshots.landscape import Cut
from fastslow.studies.snapshots.paths import Pair, ThinnedPath
from fastslow.studies.snapshots.posterior import Posterior
from fastslow_dashboard.pages.recipes import Changes, Recipe, Settings
from fastslow_dashboard.plots.backdrop import Backdrop


@dataclass(frozen=True, eq=False)
class Pin:
    recipe: Recipe
    steps: int
    sketch: ThinnedPath | None = None  # a pin from a link has to be run first


@dataclass(frozen=True, eq=False)
class Recording:
    """A run as it stood when the visitor began to look back along it."""

    recipe: Recipe
    path: ThinnedPath
    quick: bool  # it is run again as they look; a dearer one only once they play on


@dataclass(frozen=True)
class Orders:
    """But for `study`, a copy of the state's attributes of the same names."""

    recipe: Recipe  # another object means another run
    settings: Settings
    burn_in: int
    speed: float
    playing: bool
    goal: int  # reached at full speed, playing or not
    mode: str  # in "recompute", sliders rerun from the seed, so successive runs share a view
    stop_at: int | None
    single_steps: int  # asked for since the recipe was new
    halts: int  # one more stops whatever is under way, between two model calls
    allowed: bool  # a visitor's own model is not called until they ask
    pair: Pair
    zoom: bool
    areas: tuple[str, ...]  # the pictures on show
    truth: bool  # draw what a real problem would not tell
    chains: int
    drag: str  # what has handles, and so an outline
    keeps_view: bool  # the run takes over from the one before, so the picture must not jump
    exact: bool  # overlay the exact-gradient path
    contour_requests: int  # paid for with a visitor's model calls
    pins: tuple[Pin, ...]
    study: Callable[[Run], Any] | None  # what the board on show needs, computed on the worker


@dataclass(frozen=True, eq=False)
class Details:
    """What is too dear to compute for every frame."""

    posterior: Posterior
    truth: Truth | None
    sampling: bool
    burn_in_left: int
    since: int  # the step from which the estimates run
    stability_limit: float | None  # for the implicit scheme, that which the explicit one would have
    implicit: bool
    statistics: dict[str, float]
    failures: str
    study: Any
    agreement: Agreement | None = None


@dataclass(frozen=True, eq=False)
class Scene:
    backdrop: Backdrop
    path: ThinnedPath
    cloud: Array
    reach: Array | None  # the explorers' covariance about θ, on the pair
    limit: ThinnedPath | None
    pins: tuple[tuple[Pin, ThinnedPath], ...]
    marks: tuple[Change, ...]
    details: Details
    data: DataAndModel | None
    cut: Cut | None = None
    chains: tuple[ThinnedPath, ...] = ()  # besides the main one
    head: ThinnedPath | None = None  # in a glance, the latest steps; they and the cloud are all that is new


@dataclass(frozen=True, eq=False)
class Frame:
    recipe: Recipe | None = None
    scene: Scene | None = None  # None until the run is set up
    steps: int = 0
    calls: int = 0
    setup_calls: int = 0
    rate: float = 0.0
    changes: Changes = ()
    busy: str = ""  # what long work is under way
    fraction: float | None = None
    error: str = ""
    doubt: str = ""
    stable_dt: float | None = None
    finished: bool = False
    diverged: bool = False
    K: Array | None = None
