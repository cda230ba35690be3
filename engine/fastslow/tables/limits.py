"""Sizes past which input is refused. Each is far above real use, and is listed in docs/fitting.md."""

from fastslow.core.errors import InputError

MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_SETTINGS_BYTES = 10_000_000  # of a workbook's styles and the like
MAX_SETTINGS_TAGS = 500_000  # Excel itself stops at 65,490 cell formats
MAX_TAGS = 20_000_000  # in any other part: the most cells, each with a formula and a value
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 5_000_000
MAX_LINE_LENGTH = 100_000
MAX_NAME_LENGTH = 200


def check_file_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"The file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB. "
            "Save only the rows and columns that the fit needs."
        )


def check_shape(rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    # The rows and cells of a title and header are not held against a table that is just at the limit.
    for count, limit, allowance, what in [
        (rows, MAX_ROWS, 100, "rows"),
        (columns, MAX_COLUMNS, 0, "columns"),
        (cells, MAX_CELLS, 10_000, "cells"),
    ]:
        if count > limit + allowance:
            raise InputError(
                f"The table has more than the limit of {limit:,} {what}. Save only what the fit needs."
            )
