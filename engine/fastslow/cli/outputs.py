"""The files that a command writes beside its answer."""

from collections.abc import Sequence
from pathlib import Path

from fastslow.core.errors import InputError


def check_outputs(outputs: Sequence[Path | None], inputs: dict[str, Path | str | None]) -> None:
    """Before the work, so that none is lost. `inputs` are the files to keep, by what a message calls them."""
    paths = [path for path in outputs if path]
    for index, path in enumerate(paths):
        for what, kept in inputs.items():
            if kept and _same(path, Path(kept).expanduser()):
                raise InputError(f"Writing {path} would replace {what}. Choose another name.")
        if any(_same(path, other) for other in paths[:index]):
            raise InputError(f"{path} is given for two outputs. Choose a name for each.")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"Cannot write {path}. Give a file name in a folder that exists.")


def write_output(path: Path, content: str | bytes) -> None:
    try:
        if isinstance(content, bytes):
            path.write_bytes(content)
        else:
            path.write_text(content, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _same(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()
