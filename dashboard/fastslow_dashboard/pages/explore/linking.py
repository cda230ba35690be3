"""The Explore page as a link: its settings, the changes made on the way, and the pinned runs."""

import dataclasses
import itertools
from typing import Any

import numpy as np

from fastslow.core.errors import InputError
from fastslow.core.settings import settings_of
from fastslow.problems import usual_settings
from fastslow.running.run import Run
from fastslow_dashboard.components.values import as_text, quoted, read_number, visible_settings
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.catalogue import Catalogue
from fastslow_dashboard.pages.explore.messages import Pin
from fastslow_dashboard.pages.explore.state import MOST_PINS, RECOMPUTED_STEPS, VIEW, ExploreState
from fastslow_dashboard.pages.methods import reconcile, takes_preconditioner
from fastslow_dashboard.pages.recipes import BY_HAND, PRECONDITIONERS, Changes, Recipe

ROOM = (
    20_000  # characters. Tornado takes 64 kB of headers, and Bokeh sends nearly three times the link in them
)
RUN = ("burn_in", "stop_at", "speed", "mode")
LATER = ("chains",)  # written only when they differ from the default


def write(state: ExploreState) -> tuple[links.Query, list[str]]:
    """The link, and the runs whose changes are too many for it. No other run ever takes the place of one."""
    frame = state.latest()
    current = frame.recipe is state.recipe and frame.scene is not None
    recipe = dataclasses.replace(state.recipe, changes=frame.changes) if current else state.recipe
    main, left_out = _write_recipe(recipe), []
    if len(recipe.changes) > links.MOST_CHANGES or len(links.encode(main)) > ROOM:
        main = _write_recipe(dataclasses.replace(recipe, settings=state.settings, changes=()))
        left_out.append("this run")
    query = state.choice.link() | main | links.write(state, RUN)
    query |= links.write(state, [name for name in (*LATER, *VIEW) if not _is_default(state, name)])
    query |= state.stage.link() if state.stage else {}
    if not left_out and state.allowed and (not state.playing or frame.finished):
        # The step that diverged was withdrawn, so the link must ask for more to meet it again.
        at = max(frame.steps + 2 * frame.diverged if current else 0, state.goal)
        if state.mode == "live" or at != (state.stop_at or RECOMPUTED_STEPS):
            query["at"] = str(at)
    for number, pin in enumerate(state.pins, 1):
        text = links.encode(_write_recipe(pin.recipe) | {"at": str(pin.steps)})
        longer = query | {f"pin{number}": text}
        if len(pin.recipe.changes) > links.MOST_CHANGES or len(links.encode(longer)) > ROOM:
            left_out.append(f"pinned run {number}")
        else:
            query = longer
    return query, left_out


def apply(state: ExploreState, reader: links.Reader) -> None:
    with state.quietly():
        state.method = state.choice.catalogue.first_method(reader)
        state.restore(["seed", "mode", "against", "zoom", "exact", "truth", *LATER])
        state.choice.apply(reader)
        _read_recipe(state, reader)
        reader.fill(state, [*RUN, *LATER])
        changes: Changes = reader.take("changes", lambda text: _read_changes(state.tuning, text), ())
        at = reader.value("at", links.STEP)
        state.restart()
        state.recipe = dataclasses.replace(state.recipe, changes=changes)
        state.tuning.param.update(**state.recipe.final_settings)
        if at is not None:
            state.playing, state.goal = False, at
        for number in range(1, MOST_PINS + 1):
            pin = reader.take(f"pin{number}", lambda text: _read_pin(state, text), None)
            state.pins += (pin,) if pin else ()


def adopt(state: ExploreState, run: Run, key: str) -> None:
    """Go on with a saved run of the problem `key`. Its settings are held to the same limits as typed ones."""
    settings, changes = settings_of(run.active), []
    for first, end in reversed(list(itertools.pairwise([*run.retunings, len(run.changes)]))):
        lot = [change for change in run.changes[first:end] if change.name != "preconditioner"]
        settings |= {change.name: change.old for change in lot}
        step = run.stops[first] + 1 if first in run.stops else run.changes[first].step
        changes.append((step, {change.name: change.new for change in lot}))
    given = settings.pop("preconditioner", None)
    own = run.problem.recipe[1] if run.problem.recipe else {}
    reader = links.Reader(
        {
            "problem": key,
            **{name: value for name, value in own.items() if value is not None},
            "method": run.active.key,
        }
        | {name: getattr(run.active, name) for name in visible_settings(run.active)}
        | {"seed": run.seed, "burn_in": run.burn_in}
    )
    trial = links.Reader(reader.unread)
    apply(ExploreState(_copy(state.choice.catalogue)), trial)
    if complaints := trial.complaints():
        raise InputError(
            f"This run is beyond the page's limits, so open it with fastslow.load. {' '.join(complaints)}"
        )
    with state.quietly():
        apply(state, reader)
        offered = state.param.preconditioner.get_range()
        by_hand = getattr(given, "source", "") == "given" and BY_HAND in offered.values()
        source = "none" if given is None else BY_HAND if by_hand else "saved"
        state.param.preconditioner.objects = offered | ({"As saved": source} if source == "saved" else {})
        state.preconditioner, state.given = source, given
        state.start, state.playing, state.allowed = tuple(run.start.tolist()), False, True
        state.restart()
        state.recipe = dataclasses.replace(
            state.recipe, problem=run.problem, settings=settings, changes=tuple(reversed(changes)), saved=run
        )


def _copy(catalogue: Catalogue) -> Catalogue:
    """For a trial state, which must not go on listening to the visitor's own."""
    return Catalogue(own=catalogue.own, methods=catalogue.methods)


def _is_default(state: ExploreState, name: str) -> bool:
    defaults = {"across": 1, "up": min(2, state.choice.current.dim), "show": None, "drag": "theta"}
    return bool(getattr(state, name) == defaults.get(name, state.param[name].default))


def _write_recipe(recipe: Recipe) -> links.Query:
    query = {"method": recipe.method}
    if takes_preconditioner(recipe.kind):
        # A link cannot hold a matrix, but it can ask for the same one to be found again.
        found_by = getattr(recipe.given, "source", "")
        query["preconditioner"] = found_by if found_by in PRECONDITIONERS.values() else recipe.source
        if recipe.source != "none":
            query["from_fit"] = as_text(recipe.from_fit)
        if recipe.source == BY_HAND:
            query["K"] = as_text(recipe.given.cov[np.triu_indices(recipe.problem.dim)].tolist())
    query |= {name: as_text(value) for name, value in recipe.settings.items() if value is not None}
    if not recipe.own and query.get("scheme") == usual_settings(recipe.problem).get("scheme", "explicit"):
        del query["scheme"]
    if query.get("explorers") == "normal" and not recipe.own:
        del query["explorers"]
    query["seed"] = str(recipe.seed)
    if recipe.start is not None:
        query["start"] = as_text(recipe.start)
    return query | links.write_changes(recipe.changes)


def _read_recipe(state: ExploreState, reader: links.Reader) -> None:
    reader.fill(state, ["method"])
    state.take_defaults()
    if state.takes_preconditioner:
        reader.fill(state, ["preconditioner", "from_fit"])
        if state.preconditioner == BY_HAND:
            state.take_K(np.eye(state.choice.current.dim))
            reader.take("K", lambda text: state.take_K(_read_K(text, state.choice.current.dim)), None)
        state.take_step_defaults()
    reader.fill(state.tuning, visible_settings(state.tuning))
    reader.refused += reconcile(state.tuning, state.choice.current)
    reader.fill(state, ["seed"])
    problem = state.choice.current
    state.start = reader.take(
        "start",
        lambda text: tuple(problem.point([read_number(part) for part in text.split(",")], "it").tolist()),
        None,
    )


def _read_K(text: str, dim: int) -> np.ndarray:
    entries, K = [read_number(part) for part in text.split(",")], np.zeros((dim, dim))
    if len(entries) != dim * (dim + 1) // 2:
        raise InputError(f"give the {dim * (dim + 1) // 2} entries of its upper triangle, row by row.")
    K[np.triu_indices(dim)] = entries
    return K + np.triu(K, 1).T


def _read_changes(method: Any, text: str) -> Changes:
    known = visible_settings(method)
    changes = links.read_changes(text, method, known)
    settings = {name: getattr(method, name) for name in known}
    for _, changed in changes:
        settings |= changed
        type(method)(**settings)  # some settings rule each other out
    return tuple(changes)


def _read_pin(state: ExploreState, text: str) -> Pin:
    """A pin that names no method is the main run with some settings replaced."""
    query = links.decode(text)
    base = {} if "method" in query else _write_recipe(dataclasses.replace(state.recipe, changes=()))
    reader = links.Reader(state.choice.link() | base | query)
    if nested := [key for key in query if key.startswith("pin") or key in state.choice.link()]:
        raise InputError(f"{quoted(nested[0])} cannot be set in a pinned run.")
    pinned = ExploreState(_copy(state.choice.catalogue))
    apply(pinned, reader)
    if complaints := reader.complaints():
        raise InputError(" ".join(complaints))
    return Pin(pinned.recipe, pinned.goal if "at" in query else state.stop_at or state.goal or 2000)
