"""The files that a command writes beside its answer."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from fastslow.core.errors import InputError
from fastslow.storage.writing import is_stream, is_taken, writable

FIGURE_SUFFIXES = (".svg", ".png", ".pdf")


def check_figure(path: Path | None) -> None:
    if path and path.suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(
            f"--figure writes {', '.join(FIGURE_SUFFIXES)} files. End its name with one of them."
        )


def check_outputs(
    outputs: Sequence[Path | None], inputs: Mapping[str, Path | str | None], overwrite: bool = False
) -> None:
    """Before the work, so that none is lost. `inputs` are never replaced; a message calls them by their keys."""
    paths = [path for path in outputs if path and not is_stream(path)]
    for index, path in enumerate(paths):
        for what, kept in inputs.items():
            if kept and same_file(path, Path(kept)):
                raise InputError(f"Writing {path} would replace {what}. Choose another name.")
        if any(same_file(path, other) for other in paths[:index]):
            raise InputError(f"{path} is given for two outputs. Choose a name for each.")
        if is_taken(writable(path)) and not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or add --overwrite.")


def same_file(one: Path, other: Path) -> bool:
    one, other = one.expanduser(), other.expanduser()
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()
