"""What fastslow raises and warns."""


class InputError(ValueError):
    """Something given to fastslow cannot be used. The message names the cause and the fix."""


class ModelError(RuntimeError):
    """The model fails so often that the work cannot go on. The message holds its own traceback."""


class Cancelled(Exception):
    """Work was stopped on request. What had been done is kept."""


class FastslowWarning(RuntimeWarning):
    """A result should not be trusted as it stands."""
