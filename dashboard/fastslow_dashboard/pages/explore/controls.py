"""The Explore page's controls: all of them in the sidebar, or those in play beside the picture."""

from typing import Any

from fastslow.methods import Multiscale
from fastslow.methods.slow_particle import SlowParticle
from fastslow_dashboard.components import Action, Field, Fold, Heading, Row, Setting
from fastslow_dashboard.components.values import visible_settings
from fastslow_dashboard.pages.explore import galleries, hand
from fastslow_dashboard.pages.explore.scenes import PAID_GRID
from fastslow_dashboard.pages.explore.state import ExploreState
from fastslow_dashboard.pages.methods import control

MAIN_SETTINGS = 5  # of a method, besides its scheme; the rest are folded away
OF_THE_PAGE = ("method", "preconditioner", "speed", "seed", "burn_in", "chains", "truth", "morph")
OVER_THE_PICTURE = ("drag", "past")


def sidebar(state: ExploreState) -> list[Field]:
    choice, method = state.choice, state.tuning
    settings = [control(method, name, choice.current) for name in visible_settings(method)]
    main = _main_count(method) + ("scheme" in method.param)
    pair = Row(Setting(state, "across"), Setting(state, "up"), hidden=lambda: state.show == galleries.KEY)
    contours = Action(f"Contours, for {PAID_GRID**2} model calls", state.request_contours)
    return [
        *choice.fields(),
        *_hill_buttons(state),
        Setting(state, "method"),
        *([Setting(state, "preconditioner")] if state.takes_preconditioner else []),
        *([pair] if choice.current.dim > 2 else []),
        Heading("Settings"),
        *settings[:main],
        Setting(state, "mode", kind="tabs"),
        Heading("Run"),
        Setting(state, "speed"),
        Row(Setting(state, "seed"), Setting(state, "burn_in")),
        Fold(
            "More settings",
            *settings[main:],
            Setting(state, "typed_start"),
            Setting(state, "stop_at", hint="Empty runs on; a rerun then takes 4,000 steps"),
            *([Setting(state, "from_fit")] if state.takes_preconditioner else []),
            Setting(state, "chains"),
            *(Setting(choice.editor, name) for name in choice.edits),
        ),
        Fold(
            "View",
            Setting(state, "against"),
            Setting(state, "zoom"),
            Setting(state, "truth"),
            _morph(state),
            *([Setting(state, "exact")] if isinstance(method, SlowParticle) else []),
            *([contours] if choice.own and choice.current.dim > 1 and not choice.current.known.box else []),
        ),
    ]


def playable(state: ExploreState) -> list[str]:
    """The names that a link may put in play."""
    return [
        "problem",
        *state.choice.settings,
        *visible_settings(state.tuning),
        *OF_THE_PAGE,
        *OVER_THE_PICTURE,
    ]


def in_play(state: ExploreState, names: tuple[str, ...] | None) -> list[Field]:
    """With no `names`, the method's main settings and the problem's. A name that no longer applies is left out."""
    choice, method = state.choice, state.tuning
    settings = visible_settings(method)
    if names is None:
        main = [name for name in settings if name != "scheme"][: _main_count(method)]
        sliders = [control(method, name, choice.current) for name in main]
        return [*sliders, _morph(state), *choice.own_fields(), *_hill_buttons(state)]
    fields: list[Field] = []
    for name in names:
        if name in settings:
            fields.append(control(method, name, choice.current))
        elif name in choice.settings:
            fields.append(Setting(choice.editor, name))
            fields += _hill_buttons(state)
        elif name == "problem" or name in OF_THE_PAGE:
            fields.append(
                _morph(state) if name == "morph" else Setting(choice if name == "problem" else state, name)
            )
    return fields


def over_the_picture(state: ExploreState, names: tuple[str, ...] | None) -> list[Field]:
    def nothing_else_to_drag() -> bool:
        return len(state.param.drag.objects) < 2 or "path" not in state.areas

    fields = {
        "drag": Setting(state, "drag", kind="tabs", hidden=nothing_else_to_drag),
        "past": Setting(state, "past", ends=("Start", "Now"), hidden=lambda: state.in_gallery),
    }
    return [field for name, field in fields.items() if names is None or name in names]


def _main_count(method: Any) -> int:
    """A variant's own settings push none of the usual ones out."""
    added = [name for name in visible_settings(method) if name not in Multiscale.param]
    return MAIN_SETTINGS + len(added) * method.own


def _morph(state: ExploreState) -> Field:
    return Setting(state, "morph", hidden=lambda: state.recipe.source == "none" or "path" not in state.areas)


def _hill_buttons(state: ExploreState) -> list[Field]:
    if "hills" not in state.choice.settings:
        return []
    add = Action("Add a hill", lambda: hand.add_hill(state), disabled=lambda: not hand.room_for_a_hill(state))
    remove = Action(
        "Remove one", lambda: hand.remove_hill(state), disabled=lambda: len(hand.hills(state)) < 2
    )
    return [Row(add, remove)]
