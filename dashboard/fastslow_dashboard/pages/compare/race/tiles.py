"""Each entrant's answer over the truth, as small pictures that wrap to the width of the page."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

import numpy as np

from fastslow.core.arrays import Array
from fastslow.studies.race import Standing
from fastslow.studies.scoring import Densities
from fastslow.studies.snapshots.outlines import outlines
from fastslow_dashboard.components.wording import brief
from fastslow_dashboard.plots.style import TRUTH

Looks = Mapping[str, tuple[str, str]]  # each entrant's colour and dash

SIDE = 200  # of a picture, in its own units
LONGEST = 4  # a window's sides are drawn in proportion up to this ratio
HEADROOM = 1.45  # a marginal's picture over the truth's peak
CSS = """
h3 { margin: 0; font-size: 1em; font-weight: 400; }
.answers { display: grid; grid-template-columns: repeat(auto-fit, minmax(7.5em, 1fr)); gap: 6px 10px; }
figure { display: grid; grid-row: span 2; grid-template-rows: subgrid; row-gap: 0; margin: 0; min-width: 0; }
figcaption { text-align: center; overflow-wrap: anywhere; line-height: 1.2; }
svg { width: 100%; height: clamp(100px, 19vh, 260px); }
.large svg { height: clamp(110px, 30vh, 420px); }
svg path, svg rect { vector-effect: non-scaling-stroke; stroke-linejoin: round; }
"""


def answers(
    table: Sequence[Standing],
    looks: Looks,
    titles: Mapping[str, str],
    names: Sequence[str],
    known: str,
    large: bool,
) -> str:
    """Joint densities in two dimensions, and otherwise marginals. `known` names what they are scored against."""
    target = table[0].trials[0].target
    found = {row.entrant.key: row.densities for row in table if row.densities}
    if target.density is None:
        title, figures = "Marginals, of the middle seed", _marginals(target, found, looks, names)
    else:
        across, up = (f"{name} {_span(values)}" for name, values in zip(names, target.axes, strict=False))
        title = f"Densities, of the middle seed. Across is {across}, and up is {up}"
        figures = _joints(target, found, looks, titles, known)
    return f'<h3>{escape(title)}</h3><div class="answers{" large" * large}">{"".join(figures)}</div>'


def _joints(
    target: Densities, found: Mapping[str, Densities], looks: Looks, titles: Mapping[str, str], known: str
) -> Iterable[str]:
    ratio = np.ptp(target.axes[0]) / np.ptp(target.axes[1])
    width = SIDE * (ratio if 1 / LONGEST < ratio < LONGEST else 1)

    def drawn(density: Array | None, look: str, most: int | None = None) -> str:
        levels = [] if density is None else outlines(density)[:most]
        return "".join(f'<path {look} fill-rule="evenodd" d="{_path(rings, width)}"/>' for rings in levels)

    frame = f'<rect width="{width:.0f}" height="{SIDE}" fill="none" stroke="var(--fs-rule)"/>'
    yield _figure(known, frame + drawn(target.density, f'fill="{TRUTH}" fill-opacity=".3"'), width)
    edge = drawn(target.density, f'fill="none" stroke="{TRUTH}" stroke-width="1.5"', most=1)
    for key, (colour, _) in looks.items():
        own = drawn(found[key].density if key in found else None, f'fill="{colour}" fill-opacity=".3"')
        yield _figure(titles[key], frame + own + edge, width)


def _marginals(
    target: Densities, found: Mapping[str, Densities], looks: Looks, names: Sequence[str]
) -> Iterable[str]:
    for i, (name, values, true) in enumerate(zip(names, target.axes, target.marginals, strict=False)):
        x, top = np.linspace(0, 1, len(values)), HEADROOM * true.max()
        shaded = np.vstack([[0, 0], np.column_stack([x, true / top]), [1, 0]])
        marks = f'<path fill="{TRUTH}" fill-opacity=".3" d="{_path([shaded], SIDE)}"/>'
        for key, each in found.items():
            curve = np.column_stack([x, np.minimum(np.nan_to_num(each.marginals[i]) / top, 1)])
            colour, dash = looks[key]
            stroke = f'stroke="{colour}" stroke-width="1.6"' + ' stroke-dasharray="5 4"' * (dash == "dashed")
            marks += f'<path fill="none" {stroke} d="{_path([curve], SIDE)}"/>'
        yield _figure(f"{name} {_span(values)}", marks, SIDE, stretched=True)


def _figure(caption: str, marks: str, width: float, stretched: bool = False) -> str:
    fit = "none" if stretched else "xMidYMid"
    picture = (
        f'<svg viewBox="0 0 {width:.0f} {SIDE}" preserveAspectRatio="{fit}" aria-hidden="true">{marks}</svg>'
    )
    return f"<figure>{picture}<figcaption>{escape(caption)}</figcaption></figure>"


def _path(lines: Iterable[Array], width: float) -> str:
    return "".join("M" + " ".join(f"{width * x:.1f},{SIDE * (1 - y):.1f}" for x, y in line) for line in lines)


def _span(values: Array) -> str:
    return f"from {brief(values[0], 3)} to {brief(values[-1], 3)}".replace(" -", " −")
