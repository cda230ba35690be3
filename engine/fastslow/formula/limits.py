"""Sizes past which a formula is refused. Each is far above real use, and is listed in docs/fitting.md."""

MAX_FORMULA_LENGTH = 2_000
MAX_NESTING = 50
MAX_PARAMETERS = 100
