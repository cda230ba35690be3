"""A piece of work saved together with the fingerprint of the problem that it belongs to."""

from typing import Any

from fastslow.core.problem import Problem
from fastslow.storage import container
from fastslow.storage.container import File
from fastslow.storage.fingerprint import fingerprint


def write_archive(
    path: File, kind: str, problem: Problem, content: dict[str, Any], overwrite: bool = False
) -> None:
    """`content` is any nesting of dicts, lists, JSON scalars and arrays. Tuples come back as lists."""
    recipe = problem.recipe and {"name": problem.recipe[0], "settings": problem.recipe[1]}
    whole = {"kind": kind, "built_in": recipe, "problem": fingerprint(problem), "content": content}
    container.write(path, whole, overwrite)
