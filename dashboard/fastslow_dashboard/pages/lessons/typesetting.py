"""LaTeX as outlines, by Matplotlib's own typesetter: no TeX is run, and the browser needs no script or font."""

import functools
import re
from html import escape, unescape

from fastslow.core.errors import InputError

# As Pandoc reads them, so that "$5 and $10" stays text.
FORMULA = re.compile(r"\$\$(?P<display>[^$]+?)\$\$|\$(?P<inline>[^$\s](?:[^$]*?[^$\s\\])?)\$(?!\d)")
LONGEST, DEEPEST = 600, 12  # characters in a formula, and braces within braces
EM = 100  # units of an outline
SCALE = 1.15  # Computer Modern is smaller than the page's face
SYNONYMS = {
    "le": "leq",
    "ge": "geq",
    "tfrac": "frac",
    "bm": "boldsymbol",
    "textrm": "text",
    "textbf": "mathbf",
}
SYNONYMS |= {"lvert": "vert", "rvert": "vert", "lVert": "Vert", "rVert": "Vert", "implies": "Longrightarrow"}
FENCES = {"matrix": "..", "pmatrix": "()", "bmatrix": "[]", "vmatrix": "||", "cases": (r"\{", ".")}

_MARKED = re.compile(r'<code class="tex (inline|display)">(.*?)</code>', re.DOTALL)
_MATRIX = re.compile(rf"\\begin\{{({'|'.join(FENCES)})\}}(.*?)\\end\{{\1\}}")
_ALIGNED = re.compile(r"\\(?:begin|end)\{(?:align|aligned|equation|gather|gathered|split)\*?\}")
_IGNORED = re.compile(r"\\(?:displaystyle|textstyle|limits|nonumber|[Bb]igg?[lr]?)(?![A-Za-z])")


def marked(formula: re.Match[str]) -> str:
    """A match of `FORMULA` as HTML that `typeset` will find."""
    return f'<code class="tex {formula.lastgroup}">{escape(formula["display"] or formula["inline"])}</code>'


def with_formulas(text: str) -> str:
    """Plain text as HTML, with its formulas marked."""
    parts, done = [], 0
    for formula in FORMULA.finditer(text):
        parts += [escape(text[done : formula.start()]), marked(formula)]
        done = formula.end()
    return "".join([*parts, escape(text[done:])])


def typeset(html: str) -> str:
    """Draw the marked formulas. It is left until they are shown, since importing Matplotlib takes a moment."""
    return _MARKED.sub(lambda found: _formula(unescape(found[2]), found[1]), html)


@functools.lru_cache(maxsize=512)
def _formula(source: str, kind: str) -> str:
    """One that cannot be drawn is shown as it was typed, with the reason."""
    try:
        rows = [row.split("&", 1) for row in _plain(source, kind == "display").split("\\\\") if row.strip()]
        cells = [[_outline(cell.replace("&", r"\quad ")) for cell in row] for row in rows]
    except InputError as error:
        return f"<code>{escape(source)}</code> <small>({escape(str(error))})</small>"
    body = "".join(
        f'<span class="alone">{row[0]}</span>'
        if len(row) == 1
        else "<span>{}</span><span>{}</span>".format(*row)
        for row in cells
    )
    return f'<span class="formula {kind}" role="img" aria-label="{escape(source.strip())}">{body}</span>'


def _plain(source: str, display: bool) -> str:
    """In the part of LaTeX that Matplotlib knows."""
    depth = deepest = 0
    for character in source:
        depth += {"{": 1, "}": -1}.get(character, 0)
        deepest = max(deepest, depth)
    if len(source) > LONGEST or deepest > DEEPEST:
        raise InputError("too long to typeset; split it")
    text = _IGNORED.sub("", _ALIGNED.sub("", " ".join(source.split())))
    names = SYNONYMS | ({"frac": "dfrac"} if display else {})
    text = re.sub(r"\\(\\|[A-Za-z]+)", lambda found: "\\" + names.get(found[1], found[1]), text)
    return _MATRIX.sub(_columns, text)


def _columns(matrix: re.Match[str]) -> str:
    rows = [row.split("&") for row in matrix[2].split("\\\\") if row.strip()]
    stacks = [
        functools.reduce(r"\genfrac{{}}{{}}{{0}}{{0}}{{{}}}{{{}}}".format, column)
        for column in zip(*([cell.strip() or r"\ " for cell in row] for row in rows), strict=False)
    ]
    left, right = FENCES[matrix[1]]
    return rf"\left{left} " + r"\quad ".join(stacks) + rf" \right{right}"


def _outline(tex: str) -> str:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import TextPath

    if not tex.strip():
        return ""
    try:
        path = TextPath((0, 0), f"${tex}$", EM, FontProperties(math_fontfamily="cm"), usetex=False)
        points = path.vertices[path.codes != path.CLOSEPOLY]
        (_, low), (right, high) = points.min(axis=0) - 2, points.max(axis=0) + 4
    except (ValueError, RecursionError) as error:
        unknown = re.search(r"Unknown symbol: (\\\w+)", str(error))
        raise InputError(f"{unknown[1]} is not known" if unknown else "this could not be typeset") from None
    letters = {path.MOVETO: "M", path.LINETO: "L", path.CURVE3: "Q", path.CURVE4: "C"}
    outline = "".join(
        letters[code] + " ".join(f"{value:.1f}" for value in values) if code in letters else "Z"
        for values, code in path.iter_segments(simplify=False)
    )
    width, depth = SCALE * right / EM, SCALE * low / EM
    look = f"width:{width:.2f}em;vertical-align:{depth:.2f}em"
    box = f"0 {-high:.0f} {right:.0f} {high - low:.0f}"
    return f'<svg viewBox="{box}" style="{look}"><path transform="scale(1 -1)" d="{outline}"/></svg>'
