"""Splitting text into cells, and finding what separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from fastslow.core.errors import InputError
from fastslow.core.wording import Choice, Question, quoted
from fastslow.tables import limits
from fastslow.tables.grid import SEPARATORS, Grid, Row, trimmed, visible
from fastslow.tables.numerals import is_number
from fastslow.tables.timestamps import is_value

# Not comments: a spreadsheet's #N/A or #DIV/0!, and a sample called #12.
_COMMENT = re.compile(r"\s*(?:#+(?![#\d]|N/A|NV\b|[A-Z/0]+[!?])|%+|//)")
_DECORATION = re.compile(r'\s*(?:```.*|&\s*)?|(?=[-=+|: \t]*(?:---|===))[-=+|: \t]+|(?i:"?sep=."?[,;\s]*)')
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t\u3000]+)')
_SETTING = re.compile(r"[^\W\d][^,;|\t=:]{0,80}(?:=|: )[^,;|\t]*$")
_LONGEST_PREAMBLE, _SAMPLE_LINES = 5_000, 150


def split_text(text: str, separator: str | None, widest: int = limits.MAX_COLUMNS) -> Grid:
    lines, comments = _content_lines(text, limits.MAX_LINE_LENGTH * widest // limits.MAX_COLUMNS)
    if not any(lines):
        raise InputError("The table is empty. It needs a row of column names, and rows of numbers below it.")
    if declared := re.match(r'(?i)"?sep=([,;|\t])', text):
        separator = separator or declared[1]
    notes: list[str] = []
    separator = _named(separator) if separator else _detect(lines, notes)
    mark = None if separator == "space" else SEPARATORS[separator]
    widths = [len(line.split(mark)) for line in lines if line]
    limits.check_shape(rows=len(widths), cells=sum(widths))
    rows = list(_split(lines, separator))
    limits.check_shape(columns=max((len(row.cells) for row in rows), default=0), widest=widest)
    return Grid(rows, separator, comments, lines, notes=notes)


def split_line(line: str, separator: str) -> tuple[str, ...]:
    if separator == "space":
        return tuple(in_quotes or bare for in_quotes, bare in _SPACED_CELL.findall(line))
    cells = next(csv.reader([line], delimiter=SEPARATORS[separator], skipinitialspace=True), [])
    return tuple(map(str, trimmed([cell.strip() for cell in cells])))


def _content_lines(text: str, longest: int) -> tuple[list[str], dict[int, str]]:
    """Every line, with comments and rules blanked so that line numbers hold; and the comments."""
    text = re.sub(r"\r{1,2}\n|\r", "\n", text)
    limits.check_shape(rows=text.count("\n") // 2)  # every other line may be blank
    lines, comments = visible(text).split("\n"), {}
    limits.check(max(map(len, lines)), longest, "characters on a line")
    has_settings = re.search(r"^@[ \t]", text, re.MULTILINE)  # as against a column called @timestamp
    for index, line in enumerate(lines):
        if marker := _COMMENT.match(line) or (has_settings and re.match("@.*", line)):
            comments[index + 1] = line[marker.end() :]
        if marker or _DECORATION.fullmatch(line):
            lines[index] = ""
    return lines, comments


def _named(separator: str) -> str:
    for name, character in SEPARATORS.items():
        if separator.replace("\\t", "\t").lower() in (name, name + "s", character):
            return name
    raise InputError(f"{quoted(separator)} is not a separator. Choose from {', '.join(SEPARATORS)}.")


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    if separator == "space":
        yield from (Row(number, split_line(line, "space")) for number, line in enumerate(lines, 1) if line)
        return
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=SEPARATORS[separator], skipinitialspace=True)
    done = 0
    try:
        for record in reader:
            if reader.line_num > done + 1 and _swallows_rows(lines[done : reader.line_num], separator):
                raise csv.Error
            if cells := trimmed([cell.strip() for cell in record]):
                yield Row(done + 1, cells)
            done = reader.line_num
    except csv.Error:
        raise InputError(f"Line {done + 1} opens a quotation mark that is not closed. Remove it.") from None


def _swallows_rows(lines: list[str], separator: str) -> bool:
    """Whether a quoted cell that spans these lines is really a stray quotation mark."""
    inner = (split_line(line, separator) for line in lines[1:] if '"' not in line)
    return "".join(lines).count('"') % 2 == 1 or any(sum(map(is_number, cells)) >= 2 for cells in inner)


def _detect(lines: list[str], notes: list[str]) -> str:
    filled = list(filter(None, lines))
    # The top holds the header, but a long preamble may fill it.
    if len(rest := [line for line in filled[:_LONGEST_PREAMBLE] if not _SETTING.match(line)]) > 2:
        filled[:_LONGEST_PREAMBLE] = rest
    count = _SAMPLE_LINES if len(filled[-1]) < 1000 else 5
    sample = filled[:count] + filled[count :: max(1, len(filled) // count - 1)]
    scores = {name: _score(sample, name) for name in SEPARATORS if name != "none"}
    best = max(scores, key=lambda name: scores[name])  # the first of equals
    if scores[best] == 0:
        return next((name for name in ("tab", "semicolon", "comma") if SEPARATORS[name] in sample[0]), "none")
    first, *body = map(str.strip, sample)
    if best == "comma" and body and all(map(is_number, body)):
        if is_number(first):
            notes.append(f"{quoted(first)} was read as two columns. For one, set the separator to none.")
        elif "," not in first:
            choices = [Choice("One number", "none"), Choice("Two columns", "comma")]
            raise Question(f"Is {quoted(body[0])} one number, or two columns?", "separator", choices)
    return best


def _score(sample: list[str], separator: str) -> float:
    """High if the separator leaves whole numbers, in rows of one width, under a header of that width."""
    if separator != "space" and not any(SEPARATORS[separator] in line for line in sample):
        return 0
    rows = [split_line(line, separator) for line in sample]
    counted = [(len(cells), list(filter(is_value, cells)) if len(cells) > 1 else []) for cells in rows]
    widths = Counter(width for width, values in counted if values)
    if not widths:
        return 0
    kept = _digits("".join(cell for _, values in counted for cell in values)) / _digits("".join(sample))
    headed = (widths.most_common(1)[0][0], []) in counted
    # Lines such as 'Gain 2' may outnumber the rows, but do not speak for a separator as rows of numbers do.
    full = Counter(width for width, values in counted if len(values) > 1)
    agreeing = max((full or widths).values())
    if separator == "space" and not (full or headed):
        agreeing, kept = 0, kept / 2
    # Spaces also occur in titles and remarks, so they must do better than the rest to win.
    return 2 * kept + agreeing / len(sample) + 0.5 * headed - 0.1 * kept * (separator == "space")


def _digits(text: str) -> int:
    return sum(map(str.isdigit, text))
