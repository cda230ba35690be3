"""Splitting text into cells, and finding what separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.core.wording import Choice, Question, quoted
from fastslow.tables import limits
from fastslow.tables.grid import SEPARATORS, Grid, Row, trimmed, visible
from fastslow.tables.numerals import is_number
from fastslow.tables.timestamps import is_value

# Not comments: a spreadsheet's #N/A or #DIV/0!, and a sample called #12.
_COMMENT = re.compile(r"\s*(?:#+(?![#\d]|N/A|NV\b|[A-Z/0]+[!?])|%+|//)")
_DECORATION = re.compile(r"\s*```.*|(?=.*(?:---|===))[-=+|: \t]+")
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t\u3000]+)')
_SETTING = re.compile(r"[^\W\d][^,;|\t=:]{0,80}(?:=|: )[^,;|\t]*$")
_LONGEST_PREAMBLE = 5_000
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 300, 100_000


def split_text(text: str, separator: str | None, progress: Progress) -> Grid:
    lines, comments = _content_lines(text, progress)
    first = next((index for index, line in enumerate(lines) if line), None)
    if first is None:
        raise InputError("The table is empty. It needs a row of column names, and rows of numbers below it.")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[first], re.IGNORECASE):
        lines[first] = ""
        if declared[1] in SEPARATORS.values():
            separator = separator or declared[1]
    notes: list[str] = []
    separator = _named(separator) if separator else _detect(lines, bool(comments), notes)
    if separator != "space":
        limits.check_shape(cells=sum(line.count(SEPARATORS[separator]) + 1 for line in lines if line))
    rows, cells = [], 0
    for row in _split(lines, separator):
        rows.append(row)
        cells += len(row.cells)
        if len(rows) % 1000 == 1 or len(row.cells) > 100:
            limits.check_shape(columns=len(row.cells), cells=cells)
            progress(0.2 + 0.8 * row.line / len(lines), "Reading the rows")
    return Grid(rows, separator, comments, lines, notes=notes)


def split_line(line: str, separator: str) -> tuple[str, ...]:
    if separator == "space":
        return tuple(in_quotes or bare for in_quotes, bare in _SPACED_CELL.findall(line))
    cells = next(csv.reader([line], delimiter=SEPARATORS[separator], skipinitialspace=True), [])
    return tuple(map(str, trimmed([cell.strip() for cell in cells])))


def _content_lines(text: str, progress: Progress) -> tuple[list[str], dict[int, str]]:
    """Every line, with comments and rules blanked so that line numbers hold; and the comments."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # A blank line after every row is common enough to allow for.
    limits.check_shape(rows=text.count("\n") // 2)
    lines, comments = text.split("\n"), {}
    limits.check_shape(rows=len(lines) - lines.count(""))
    for index, line in enumerate(lines):
        if index % 5000 == 0:
            progress(0.2 * index / len(lines), "Reading the rows")
        if len(line) > limits.MAX_LINE_LENGTH:
            raise InputError(
                f"Line {index + 1} is longer than the limit of {limits.MAX_LINE_LENGTH:,} characters. "
                "A table has one observation on each line."
            )
        if not line.isprintable():
            line = lines[index] = visible(line)
        if line[:1].isdigit():
            continue
        if marker := _COMMENT.match(line):
            comments[index + 1] = line[marker.end() :]
        if marker or line.isspace() or _DECORATION.fullmatch(line):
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
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=SEPARATORS[separator], skipinitialspace=True
    )
    done = 0
    try:
        for record in reader:
            if reader.line_num > done + 1 and _swallows_rows(lines[done : reader.line_num], separator):
                raise csv.Error
            if cells := trimmed([cell.strip() for cell in record]):
                yield Row(done + 1, cells)
            done = reader.line_num
    except csv.Error:
        raise InputError(
            f'Line {done + 1} opens a quotation mark (") that is not closed. Remove it.'
        ) from None


def _swallows_rows(lines: list[str], separator: str) -> bool:
    """Whether a quoted cell that spans these lines is really a stray quotation mark."""
    if sum(line.count('"') for line in lines) % 2:
        return True
    inner = (split_line(line, separator) for line in lines[1:] if '"' not in line)
    return any(sum(map(is_number, cells)) >= 2 for cells in inner)


def _detect(lines: list[str], has_comments: bool, notes: list[str]) -> str:
    sample, size = [], 0
    # The top holds the header, but a long preamble may fill it.
    filled, half = list(filter(None, lines)), _SAMPLE_LINES // 2
    if len(rest := [line for line in filled[:_LONGEST_PREAMBLE] if not _SETTING.match(line)]) > 2:
        filled[:_LONGEST_PREAMBLE] = rest
    for line in filled[:half] + filled[half :: max(1, len(filled) // half - 1)]:
        sample.append(line)
        size += len(line)
        if len(sample) >= _SAMPLE_LINES or size > _SAMPLE_CHARACTERS:
            break
    scores = {name: _score(sample, name) for name in SEPARATORS if name != "none"}
    best = max(scores, key=lambda name: scores[name])  # the first of equals
    if scores[best] == 0:
        return next((name for name in ("tab", "semicolon", "comma") if SEPARATORS[name] in sample[0]), "none")
    body = [line.strip() for line in sample[1:]]
    if best == "comma" and body and all(map(is_number, body)):
        if not is_number(sample[0].strip()) and "," not in sample[0]:
            raise Question(
                f"Is {quoted(body[0])} one number, or two columns separated by a comma?",
                "separator",
                [Choice("One number", "none"), Choice("Two columns", "comma")],
            )
        if is_number(sample[0].strip()) and not has_comments:
            notes.append(f"{quoted(sample[0])} was read as two columns. For one, set the separator to none.")
    return best


def _score(sample: list[str], separator: str) -> float:
    """High if the separator leaves whole numbers, in rows of one width, under a header of that width."""
    if separator != "space" and not any(SEPARATORS[separator] in line for line in sample):
        return 0
    rows = [split_line(line, separator) for line in sample]
    numbers = [[cell for cell in cells if is_value(cell)] if len(cells) > 1 else [] for cells in rows]
    widths = [len(cells) for cells, found in zip(rows, numbers, strict=True) if found]
    if not widths:
        return 0
    width, agreeing = Counter(widths).most_common(1)[0]
    kept = _digits("".join(cell for found in numbers for cell in found)) / max(1, _digits("".join(sample)))
    headed = any(len(cells) == width and not found for cells, found in zip(rows, numbers, strict=True))
    # Lines such as 'Gain 2' may outnumber the rows, but do not speak for a separator as rows of numbers do.
    if any(len(found) > 1 for found in numbers):
        agreeing = Counter(
            len(cells) for cells, found in zip(rows, numbers, strict=True) if len(found) > 1
        ).most_common(1)[0][1]
    elif separator == "space" and not headed:
        agreeing, kept = 0, kept / 2
    # Spaces also occur in titles and remarks, so they must do better than the rest to win.
    return 2 * kept + agreeing / len(sample) + 0.5 * headed - 0.1 * kept * (separator == "space")


def _digits(text: str) -> int:
    return sum(map(str.isdigit, text))
