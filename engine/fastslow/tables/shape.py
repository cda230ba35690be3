"""What a stretch of rows has in common: where its values stand, and how wide it is."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from fastslow.tables.grid import Row
from fastslow.tables.numerals import is_missing
from fastslow.tables.timestamps import is_value, is_word

_SAMPLE_CELLS = 3_000


@dataclass(frozen=True)
class Shape:
    first: int  # the index of the first row that has this shape
    numeric: list[int]  # the columns of numbers, dates and times
    width: int
    is_labelled: bool  # whether the rows begin with a word

    def has_values(self, row: Row) -> bool:
        return any(is_value(row.at(column)) for column in self.numeric)

    def is_data(self, row: Row) -> bool:
        """Whether it has values, or gaps in their places."""
        is_gap = all(is_missing(row.at(column)) for column in self.numeric)
        return self.has_values(row) or (is_gap and (len(row.cells) > 1 or self.numeric == [0]))

    def has_words(self, row: Row) -> bool:
        """Where values belong."""
        return any(is_word(row.at(column)) for column in self.numeric)


def find_shape(rows: list[Row], start: int, end: int) -> Shape | None:
    """Of the commonest kind of row from `start` on. Of kinds as common, the data have the fewest words."""
    sample = rows[start : min(end, start + 5 + _SAMPLE_CELLS // max(2, len(rows[end - 1].cells)))]
    kinds: dict[tuple[int, ...], list[Row]] = defaultdict(list)
    for row in reversed(sample):
        if any(map(is_value, row.cells)):
            kinds[tuple(column for column, cell in enumerate(row.cells) if is_word(cell))].append(row)
    if not kinds:
        return None
    words = max(kinds, key=lambda kind: (len(kinds[kind]), -len(kind)))
    numeric = sorted({column for row in kinds[words] for column, c in enumerate(row.cells) if is_value(c)})
    shape = Shape(start, numeric, 0, bool(words) and words[0] < numeric[0])

    def is_clean(row: Row) -> bool:
        return not shape.has_words(row) and 2 * sum(is_value(row.at(c)) for c in numeric) > len(numeric)

    with_value = next(index for index, row in enumerate(sample) if shape.has_values(row))
    first = next((index for index, row in enumerate(sample) if is_clean(row)), with_value)
    # Rows with gaps or typing mistakes just above it are data too, and must be accounted for.
    while first and shape.is_data(sample[first - 1]):
        first -= 1
    width = Counter(len(row.cells) for row in reversed(sample[first:])).most_common(1)[0][0]
    return Shape(start + first, numeric, width, shape.is_labelled)
