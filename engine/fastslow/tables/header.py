"""Finding the names above rows of data, and the units or other words under the names."""

import re
from dataclasses import dataclass, field

from fastslow.core.errors import InputError
from fastslow.tables.delimited import split_line
from fastslow.tables.grid import Grid, Row, tidy
from fastslow.tables.numerals import Cell, is_missing, is_number
from fastslow.tables.shape import Shape
from fastslow.tables.timestamps import is_word

_ONE_UNIT = (
    r"(?:[fpnµμumcdhkMGT]?(?:mol|Hz|Pa|eV|Wh|Ah|bar|[Oo]hms?|rad|Bq|Gy|Sv|Da|[smglLAVWJNKMΩFT])"
    r"|[°º] ?[CF]?|[Dd]eg ?[CF]?|[C%‰1Å-]|%RH|h|hrs?|d|yr|ppm|ppb|psi|atm|rpm|dB[mV]?|ft|in|lbf?|mmHg|Oe|emu"
    r"|OD\d*|R[FL]U|m?AU|cp[sm]|TS|RN|[$€£]|EUR|USD|a\.?u\.?"
    r"|(?i:(?:milli|micro|kilo|nano|centi)?(?:sec|second|volt|amp|ampere|watt|met(?:er|re)|gram|newton|lit(?:er|re))s?"
    r"|min|minutes?|hours?|days?|years?|degrees?|celsius|kelvin|hertz|percent|torr|lux|counts?|units?"
    r"|arb\.?(?: ?units?| ?u\.?)?|sequence|h+:mm(?::ss)?|mm:ss|[dmy]{2,4}[-/.][dmy]{2}[-/.][dmy]{2,4}))"
    r"(?:\^?-?\d|⁻?[¹²³])?"
)
_UNIT = re.compile(rf"\(.*\)|\[.*\]|<\w+>|(?:(?:10\^|1e)-?\d+ )?{_ONE_UNIT}(?:[/*·. ]{_ONE_UNIT}){{0,4}}")
# What a line of settings begins with. Above two columns, such a line looks like a header.
_SETTING = re.compile(
    r".*[:=]|operator|user|author|title|instrument|device|model|project|experiment|file ?name|comments?|notes?",
    re.IGNORECASE,
)
_MOST_ROWS = 4  # of one header: names, units, and a logger's two rows on how it sampled
_MOST_NUMBERED = 20  # rows of settings above a header that holds numbers


@dataclass
class Header:
    names: list[str] = field(default_factory=list)  # empty if there is no header
    line: int = 0  # 0 if there is no header
    units_line: int = 0
    notes: list[str] = field(default_factory=list)


def mentions(formula: str | None, names: list[str]) -> tuple[bool, int]:
    """Whether the formula's left side uses one of these names, and how many of them the whole formula uses."""
    if not formula:
        return False, 0

    def words(text: str) -> str:
        # Case tells a column V from a parameter v, but not Volume from volume.
        found = re.findall(r"[^\W_]+", tidy(text))
        return " " + " ".join(word.casefold() if len(word) > 2 else word for word in found) + " "

    bare = {words(re.sub(r"(?<=.)[(\[].*", "", name)) for name in names if not is_number(name)} - {"  "}
    left, whole = words(re.split("[=~]", formula)[0]), words(formula)
    return any(name in left for name in bare), sum(name in whole for name in bare)


def find_header(grid: Grid, floor: int, shape: Shape, end: int, formula: str | None) -> tuple[Header, int]:
    """The header of `grid.rows[shape.first : end]`, no higher than row `floor`; and the first row of data."""
    rows, first = grid.rows, shape.first
    # Units such as '1/cm, 1' hold a number.
    if end > first + 1 > floor + 1 and shape.has_words(rows[first]) and _unit_share(rows[first], shape) == 1:
        first += _is_unit(rows[first].at(shape.numeric[0])) and len(str(rows[first].cells[0])) > 1
    above = rows[max(floor, first - _MOST_ROWS) : first]
    if (top := _names_row(grid, above, shape, formula)) is not None:
        return header_on(grid, above[top].line, above[top + 1 :], shape), first
    since = rows[floor - 1].line if floor else 0
    for line in grid.last_comments(since, rows[first].line):
        names = names_on(grid, line, shape.width)
        if len(names) == shape.width and not any(map(is_number, names)):
            header = Header(names, line)
            over = names_on(grid, line - 1, shape.width) if line - 1 in grid.comments else []
            if len(over) == shape.width and all(map(_is_unit, names)) and not any(map(is_number, over)):
                header = header_on(grid, line - 1, [Row(line, tuple(names))], shape)
            return header, first
    # Names such as 'time, 400, 500' are partly numbers.
    for index in range(min(first + _MOST_NUMBERED, end - 1) - 1, first - 1, -1):
        is_plate = index == first and _is_plate(rows[index], rows[index + 1])
        if is_plate or all(shape.has_words(row) for row in rows[first : index + 1]):
            if _SETTING.fullmatch(str(rows[index].cells[0])):
                return Header(), index + 1
            header = header_on(grid, rows[index].line, [], shape)
            header.notes.append(f"Line {header.line} holds numbers, but was taken as the header.")
            return header, index + 1
    return Header(), first


def header_on(grid: Grid, line: int, below: list[Row], shape: Shape) -> Header:
    """The names on this line, with the units from the rows between it and the data."""
    header = Header(names_on(grid, line, shape.width), line)
    likely = [row for row in below if _unit_share(row, shape) >= 0.5]
    worded = [row for row in below if shape.has_words(row) and not shape.has_values(row)]
    likely += [row for row in worded if 1 < len(row.cells) <= max(shape.width, len(header.names))]
    cells = likely[0].cells if likely else ()
    if cells and grid.separator == "space" and len(cells) != len(header.names):
        cells = _spaced_names(grid.lines[likely[0].line - 1], len(header.names)) or ()
    for column, (name, cell) in enumerate(zip(header.names, cells, strict=False)):
        unit = tidy(cell).strip("()[]")
        is_unit = unit not in ("", "-") and (unit == "1" or not is_number(unit))
        if name and is_unit and not name.endswith((f"({unit})", f"[{unit}]")):
            header.names[column] = f"{name} ({unit})"
    if cells:
        header.units_line = likely[0].line
        header.notes.append(f"Line {header.units_line} was read as the columns' units.")
    return header


def names_on(grid: Grid, line: int, width: int) -> list[str]:
    cells: tuple[Cell, ...]
    if line in grid.comments and grid.separator:
        text = grid.comments[line]
        cells = split_line(text, grid.separator)
        if len(cells) == width + 1 and cells[0] == "":
            cells = cells[1:]
    elif row := grid.row_on(line):
        cells, text = row.cells, grid.lines[line - 1] if grid.lines else ""
    else:
        raise InputError(f"Line {line} is empty, so it is not the header. Give the line of the column names.")
    if grid.separator == "space" and len(cells) != width:
        cells = _spaced_names(text, width) or cells
    return list(map(tidy, cells))


def _names_row(grid: Grid, above: list[Row], shape: Shape, formula: str | None) -> int | None:
    """Which of the rows just above the data holds the names."""
    names = [names_on(grid, row.line, shape.width) for row in above]
    covering = [index for index, row in enumerate(above) if _covers(grid, row, names[index], shape)]
    if not covering:
        return None
    top = covering[-1]
    under = above[top + 1 :]
    if any(map(shape.has_values, under)) or (under and under[0].line > above[top].line + 2):
        top = -1
    for index in reversed(covering[:-1] if top >= 0 else []):
        is_adjacent = above[top].line - above[index].line == top - index
        if not (is_adjacent and _is_subheading(above[top], above[index], shape)):
            break
        top = index
    named = max(covering, key=lambda index: (mentions(formula, names[index]), index == top))
    if mentions(formula, names[named])[0]:
        return named
    is_setting = top >= 0 and shape.has_values(above[top]) and top == covering[-1]
    return None if top < 0 or is_setting else top


def _covers(grid: Grid, row: Row, names: list[str], shape: Shape) -> bool:
    width, numeric = shape.width, shape.numeric
    if row is not grid.rows[0] and all(row.at(c) != "" and is_missing(row.at(c)) for c in numeric):
        return False
    is_quoted = bool(grid.lines) and grid.lines[row.line - 1].startswith('"')
    if len(names) == width - 1 and all(names) and (width > 2 or is_quoted):
        return not _SETTING.fullmatch(names[0])  # R leaves the column of row names without a name
    if grid.separator == "space":
        return width - 1 <= len(names) <= width and len(names) > (width > 1)
    return sum(column < len(names) and names[column] != "" for column in numeric) >= min(2, len(numeric))


def _is_subheading(row: Row, over: Row, shape: Shape) -> bool:
    """Whether the row says more about the columns that `over` names, and is not itself their names."""
    if len(over.cells) < len(row.cells) or _SETTING.fullmatch(str(over.cells[0])):
        return False
    if shape.has_values(over):  # an oscilloscope numbers its channels
        return _unit_share(row, shape) == 1 and all(len(str(cell)) > 1 for cell in row.cells)
    words = [cell for cell in row.cells[: shape.width] if cell != ""]
    if _unit_share(over, shape) > 0.5 and len(set(words)) < len(row.cells[: shape.width]):
        return True  # a third row, such as Avg, Avg, Smp
    if len(set(words)) == 1 < len(words) and len(set(over.cells) - {""}) == len(over.cells):
        return True  # the same word under different names
    # One letter is as likely to be a name as a unit.
    telling = any(len(str(word)) > 1 and _is_unit(word) for word in words)
    return _unit_share(row, shape) >= (0.5 if telling else 1)


def _is_unit(cell: Cell) -> bool:
    return isinstance(cell, str) and len(cell) < 40 and bool(_UNIT.fullmatch(cell))


def _unit_share(row: Row, shape: Shape) -> float:
    words = [cell for cell in row.cells[: shape.width] if cell != ""]
    return sum(map(_is_unit, words)) / max(1, len(words))


def _is_plate(top: Row, below: Row) -> bool:
    """Whether the row is like ',1,2,3' above one that has a label."""
    counts = [["", *map(str, range(start, start + len(top.cells) - 1))] for start in (0, 1)]
    return len(top.cells) > 2 and list(map(tidy, top.cells)) in counts and is_word(below.cells[0])


def _spaced_names(text: str, width: int) -> tuple[str, ...] | None:
    """Names that hold spaces, above columns that are separated by spaces."""
    text = re.sub(r"^\s*\w+:\s", "", text[:5000]).strip()
    attempts = [re.split(r"\s{2,}|\t", text), re.findall(r"\S+(?: \([^()]*\)| \[[^\[\]]*\])?", text)]
    return next((tuple(names) for names in attempts if len(names) == width), None)
