"""What fastslow raises and warns."""

from fastslow.core.console import legible


class _Legible(Exception):
    def __str__(self) -> str:
        return legible(super().__str__())


class InputError(_Legible, ValueError):
    """Something given to fastslow cannot be used. The message names the cause and the fix."""


class ModelError(_Legible, RuntimeError):
    """The model fails so often that the work cannot go on. The message holds its own traceback."""


class Cancelled(Exception):
    """Work was stopped on request. What had been done is kept."""


class FastslowWarning(_Legible, RuntimeWarning):
    """A result should not be trusted as it stands."""
