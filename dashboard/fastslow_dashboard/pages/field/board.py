"""The Field page's maps and its forecast, as a scene for `Maps`."""

import functools
import math

from fastslow.problems.aquifer import SIDE
from fastslow.studies.survey.answers import Answer
from fastslow.studies.survey.rivals import METHODS
from fastslow.studies.survey.site import Rock
from fastslow_dashboard.components.maps import Part, covered, forecast_row, tile
from fastslow_dashboard.pages.field import words
from fastslow_dashboard.pages.field.state import MAPS
from fastslow_dashboard.pages.field.words import COLUMNS, RIVALS, TITLES
from fastslow_dashboard.pages.field.work import Finding, Surveyor

ROCK = (-2.2, 2.2), ("clay", "sand")
BRISK = 4.0  # the flux of a current that is drawn at full strength


def scene(surveyor: Surveyor) -> Part:
    state, found = surveyor.state, surveyor.finding
    survey = state.survey
    parts = {
        "shores": True,
        "grid": (SIDE, SIDE),
        "wells": state.wells,
        "large": state.large,
        "tool": "brush" if state.painting else "" if state.over else "drill",
        "radius": state.brush,
        "locked": state.playing,
        "paused": state.paused,
        "hint": words.hint(state),
    }
    if found is None:
        tiles = [covered(key, TITLES[key], "…") for key in MAPS]
        return parts | {
            "tiles": tiles,
            "lead": words.lead(surveyor, None),
            "verdict": words.verdict(surveyor, None),
        }
    # Paint shows at once. Another rock waits for the worker that draws it.
    ready = survey.rock.beneath == found.survey.rock.beneath
    truth = (
        (survey.rock if ready else found.survey.rock)
        if state.reveals and (ready or not state.playing)
        else None
    )
    answer, advising = found.answer, state.over or not state.playing
    tiles = [_map(key, answer) for key in ("draws", "mean", "sd")]
    tiles.append(
        _map("worth", answer) if advising else covered("worth", TITLES["worth"], "Hidden while you play")
    )
    tiles.append(_truth(truth) if truth else covered("truth", TITLES["truth"], "Hidden"))
    advised = state.view == "survey" and not state.painting and found.survey.wells == state.wells
    return parts | {
        "tiles": tiles,
        "rivals": _rivals(surveyor, found, truth) if state.view == "rivals" else None,
        "best": answer.best_well(state.wells) if advised else None,
        "others": surveyor.turns[-1].wells if state.over and surveyor.turns else (),
        "readings": [f"The water stands at {each:.3f}" for each in survey.readings] if ready else [],
        "stale": not ready or found.survey.prior != survey.prior,
        "stage": found.stage,
        "answered": len(found.survey.wells),
        "forecast": _forecast(surveyor, found, truth),
        "lead": words.lead(surveyor, found),
        "verdict": words.verdict(surveyor, truth),
    }


@functools.lru_cache(64)
def _map(key: str, answer: Answer) -> Part:
    if key == "mean":
        return tile(key, TITLES[key], "rock", answer.mean, *ROCK)
    if key == "draws":
        return tile(key, TITLES[key], "rock", answer.draws, *ROCK, centre=answer.mean)
    if key == "sd":
        return tile(key, TITLES[key], "doubt", answer.sd, (0, 1.05), ("known", "unknown"))
    assert answer.worth is not None
    most = max(float(answer.worth.max()), 0.01)
    return tile(key, TITLES[key], "worth", answer.worth, (0, most), ("0", f"{most:.0%}"))


@functools.lru_cache(64)
def _truth(rock: Rock) -> Part:
    """With an arrow along each of the water's paths."""
    arrows = []
    for path, flux in zip(*rock.currents(), strict=True):
        points = [(1000 * x, 1000 * (1 - y)) for x, y in path.tolist()]
        (x0, y0), (x, y) = points[-2:]
        back = math.atan2(y0 - y, x0 - x)
        left, right = (
            (x + 13 * math.cos(back + turn), y + 13 * math.sin(back + turn)) for turn in (-0.5, 0.5)
        )
        lines = (
            "M" + "L".join(f"{u:.0f} {v:.0f}" for u, v in line) for line in (points, [left, (x, y), right])
        )
        arrows.append(("".join(lines), round(min(0.08 + flux / BRISK, 0.9), 2)))
    return tile("truth", TITLES["truth"], "rock", rock.logk, *ROCK) | {"currents": arrows}


def _rivals(surveyor: Surveyor, found: Finding, truth: Rock | None) -> list[Part]:
    keys, come = (surveyor.state.compared, "sd"), {rival.key: rival for rival in surveyor.rivals}

    def column(key: str, answer: Answer | None, caption: str) -> Part:
        why = "Failed" if key in come else "…" if surveyor.state.wells else "Drill a well"
        tiles = [_map(each, answer) if answer else covered(each, TITLES[each], why) for each in keys]
        title = words.ours(found) if key == "ours" else COLUMNS[key]
        return {"kind": key, "title": title, "tiles": tiles, "caption": caption}

    return [column("ours", found.answer, words.our_caption(found, truth))] + [
        column(key, come[key].answer, words.caption(come[key], truth))
        if key in come
        else column(key, None, "")
        for key in METHODS
    ]


def _forecast(surveyor: Surveyor, found: Finding, truth: Rock | None) -> Part:
    state, flux, count = surveyor.state, found.answer.flux, len(found.survey.wells)
    if state.view == "rivals":
        rows = [(words.ours(found), "ours", flux)]
        rows += [(RIVALS[each.key], each.key, each.answer.flux) for each in surveyor.rivals if each.answer]
    else:
        rows = [("Before any well", "prior", found.before)]
        rows += [(words.whose("Your" if state.playing else "With", count), "ours", flux)] * bool(count)
        if state.playing and 0 < count < len(surveyor.turns):
            rows.append((words.whose("The map's", count), "map", surveyor.turns[count].answer.flux))
    true = [truth.flow[1]] if truth else []
    ends = [*true, *(float(end) for *_, each in rows for end in each.interval)]
    margin = 0.2 * (max(ends) - min(ends))
    span = min(ends) - margin, max(ends) + margin
    return {
        "span": span,
        "rows": [forecast_row(*row, None if state.view == "rivals" else span) for row in rows],
        "truth": (true[0], f"Truth {true[0]:.2f}") if true else None,
    }
