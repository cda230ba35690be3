"""The lessons on offer: the built-in ones, and those in a lecturer's folders."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from fastslow.core.errors import InputError
from fastslow.tables.decoding import decode
from fastslow_dashboard.pages.lessons.lesson import Lesson, parse_lesson
from fastslow_dashboard.pages.lessons.markup import Pictures

BUILT_IN = Path(__file__).parent / "built_in"
SUFFIXES = (".md", ".markdown", ".md.txt")  # Notepad adds the last by itself
LARGEST_FILE, MOST_FILES = 40_000, 50  # bytes, and files in a folder


@dataclass
class Library:
    built_in: dict[str, Lesson] = field(default_factory=dict)
    own: dict[str, Lesson] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)  # each names its file

    def get(self, name: str) -> Lesson | None:
        return self.own.get(name) or self.built_in.get(name)

    def after(self, name: str) -> Lesson | None:
        names = [*self.own, *self.built_in]
        return self.get(names[names.index(name) + 1]) if name in names[:-1] else None


def load_library(folders: Sequence[Path]) -> Library:
    """A lesson of one's own replaces the built-in lesson of the same name."""
    library = Library()
    _add_folder(BUILT_IN, library.built_in, library.faults)
    for folder in dict.fromkeys(folders):
        _add_folder(folder, library.own, library.faults)
    library.built_in = {name: lesson for name, lesson in library.built_in.items() if name not in library.own}
    return library


class Reading(NamedTuple):
    lesson: Lesson | str  # or why there is none
    doubts: tuple[str, ...] = ()  # about its encoding and its pictures
    pictures: tuple[Path, ...] = ()


def read_lesson(file: Path) -> tuple[Lesson, tuple[str, ...]]:
    """The lesson, and any doubts about it. Raises InputError or OSError."""
    if file.stat().st_size > LARGEST_FILE:
        raise InputError(f"It is larger than {LARGEST_FILE // 1000} kB. Split it into several lessons.")
    reading = _read(file, _version(file))
    if reading.pictures:
        reading = _read(file, _version(file), *map(_version, reading.pictures))
    if isinstance(reading.lesson, str):
        raise InputError(reading.lesson)
    return reading.lesson, reading.doubts


def _version(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


@functools.lru_cache(maxsize=256)
def _read(file: Path, *versions: tuple[int, int] | None) -> Reading:
    """Once for each version of a file and its pictures, whether good or bad, however many visitors there are."""
    try:
        text, encoding, guessed = decode(file.read_bytes(), None)
    except InputError:
        return Reading("It is not a text file, or it is damaged. Save it as plain text in UTF-8.")
    name = re.sub(r"^\d+[-_. ]+(?=.)", "", re.sub(r"(?i)\.(md|markdown)(\.txt)?$", "", file.name))
    doubt = f"Its encoding is unclear, so it was read as {encoding}. If a letter is wrong, save it as UTF-8."
    pictures = Pictures(file.parent)
    try:
        lesson = parse_lesson(name, text, pictures)
    except InputError as error:
        return Reading(str(error))
    return Reading(lesson, (*([doubt] if guessed else []), *pictures.faults), tuple(pictures.files))


def _add_folder(folder: Path, lessons: dict[str, Lesson], faults: list[str]) -> None:
    try:
        files = sorted(filter(_is_lesson, folder.iterdir()), key=_natural_order)
    except OSError as error:
        faults.append(f"{folder.name}: the folder cannot be read ({error.strerror}).")
        return
    if not files:
        faults.append(f"{folder.name}: the folder has no files that end in .md.")
    if len(files) > MOST_FILES:
        faults.append(f"{folder.name}: only the first {MOST_FILES} of its {len(files)} lessons were loaded.")
    for file in files[:MOST_FILES]:
        try:
            lesson, doubts = read_lesson(file)
            if lesson.name in lessons:
                raise InputError(f"Another lesson is already called “{lesson.name}”. Rename this file.")
        except (InputError, OSError) as error:
            faults.append(f"{file.name} was left out. {getattr(error, 'strerror', None) or error}")
            continue
        lessons[lesson.name] = lesson
        faults += [f"{file.name}: {doubt}" for doubt in doubts]


def _is_lesson(file: Path) -> bool:
    name = file.name.lower()
    return name.endswith(SUFFIXES) and not name.startswith((".", "~", "readme.")) and file.is_file()


def _natural_order(file: Path) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", file.name.lower())]
