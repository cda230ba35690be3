"""Nested plain data as one .npz: a JSON manifest, and a .npy member for each array that it points to."""

import io
import json
import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any, TypeAlias, cast

import numpy as np
from numpy.lib import format as npy

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.storage import compressing
from fastslow.storage.writing import is_taken, writable, writing

File: TypeAlias = str | os.PathLike[str] | IO[bytes]

FORMAT = "fastslow"
VERSION = 4
SIZE_LIMIT = 4 * 2**30
INLINE = 32  # numbers: a member of its own would cost an array this small far more time and space
MISSES = "misses"  # the members that are deflated begin so. Plain floats would hardly shrink
MANIFEST_LIMIT = 64 * 2**20


def name_of(file: File) -> str:
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    return str(name) if isinstance(name, str | os.PathLike) else "The file"


def unused(path: str | os.PathLike[str], then: str = ", checkpoint=path)") -> Path:
    """Running a script again after a crash must not destroy the checkpoint that the crash left."""
    target = writable(path)
    if is_taken(target):
        raise InputError(
            f"The checkpoint {path} already exists. Go on from it with fastslow.load(path, problem{then}, "
            "or delete it, or choose another name."
        )
    return target


def write(file: File, content: Mapping[str, Any], overwrite: bool = False) -> None:
    """It replaces an earlier save, but any other file only with `overwrite`."""
    arrays: dict[str, Array] = {}
    compact = content.get("kind") == "solve"  # users read a run's members with NumPy
    manifest = {"format": FORMAT, "version": VERSION, **_pack(content, arrays, compact)}
    arrays["manifest"] = np.frombuffer(json.dumps(manifest, allow_nan=False).encode(), np.uint8)
    opened: Any = (
        nullcontext(file) if hasattr(file, "write") else writing(cast(Path, file), overwrite or _is_a_save)
    )
    with opened as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, array in arrays.items():
            if name.startswith(MISSES):
                npy.write_array(misses := io.BytesIO(), array)
                info = zipfile.ZipInfo(f"{name}.npy")
                archive.writestr(info, misses.getbuffer(), zipfile.ZIP_DEFLATED, compressing.LEVEL)
            else:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array(member, array, allow_pickle=False)


def read(file: File, limit: int = SIZE_LIMIT) -> dict[str, Any]:
    name = name_of(file)
    with _opened(file) as stream:
        _check_size(name, stream.seek(0, os.SEEK_END), limit)
        stream.seek(0)
        if stream.read(2) != b"PK":
            cause = "is not a saved fastslow run" if stream.tell() else "is damaged: it is empty"
            raise InputError(f"{name} {cause}. Give a .npz file that fastslow wrote.")
        with damage_named(name), zipfile.ZipFile(stream) as archive:
            _check_size(name, sum(member.file_size for member in archive.infolist()), limit)
            return _unpack(_manifest(archive, name), archive, set())


@contextmanager
def damage_named(name: str) -> Iterator[None]:
    """A broken file can trip its reader in any number of ways, and they all mean the same to a user."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = f"it lacks {error}" if type(error) is KeyError else str(error) or type(error).__name__
        raise InputError(f"{name} is damaged: {cause[:300]}. Use another copy or an earlier save.") from None


def _is_a_save(path: Path) -> bool:
    try:
        with damage_named(str(path)), zipfile.ZipFile(path) as archive:
            return bool(_manifest(archive, str(path)))
    except InputError:
        return False


@contextmanager
def _opened(file: File) -> Iterator[IO[bytes]]:
    if hasattr(file, "read"):
        yield file  # type: ignore[misc]
        return
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"A saved run must be a path or a binary file, but is a {type(file).__name__}.")
    try:
        stream = Path(file).expanduser().open("rb")
    except OSError as error:
        raise InputError(f"Cannot open {file}: {error.strerror}. Check the path.") from None
    with stream:
        yield stream


def _check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} is too large: it holds {size / 2**20:,.4g} MB, and the limit is {limit / 2**20:,.4g} "
            "MB. If you trust it, open it with fastslow.load and a higher size_limit."
        )


def _manifest(archive: zipfile.ZipFile, name: str) -> dict[str, Any]:
    manifest = None
    if "manifest.npy" in archive.namelist():
        if archive.getinfo("manifest.npy").file_size > MANIFEST_LIMIT:
            raise ValueError("its table of contents is far too large")
        manifest = json.loads(_array(archive, "manifest").tobytes())
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{name} is not a saved fastslow run. Give a .npz file that fastslow wrote.")
    version = manifest["version"]
    if type(version) is not int or version < 1:
        raise ValueError(f"its version is {version!r}")
    if version > VERSION:
        raise InputError(
            f"{name} was saved by a newer fastslow, in format version {version}; this one reads up to "
            f"version {VERSION}. Upgrade fastslow."
        )
    return manifest


def _array(archive: zipfile.ZipFile, name: str) -> Array:
    """NumPy allocates what a header claims, so the claim is checked against the member's size first."""
    info = archive.getinfo(f"{name}.npy")
    with archive.open(info) as member:
        header = npy.read_array_header_1_0 if npy.read_magic(member) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = header(member)
        if dtype.hasobject:
            raise ValueError("it holds pickled objects, which are never loaded")
        if not dtype.itemsize or math.prod(shape) * dtype.itemsize != info.file_size - member.tell():
            raise ValueError(f"the size of array {name} does not match its shape")
        member.seek(0)
        array = npy.read_array(member, allow_pickle=False)
    return array if dtype.isnative else array.astype(dtype.newbyteorder("="))


def _pack(value: Any, arrays: dict[str, Array], compact: bool) -> Any:
    if isinstance(value, np.ndarray):
        plain = value.dtype in (float, int) and value.flags.c_contiguous
        if compact and plain and value.ndim and 0 < value.size <= INLINE and np.isfinite(value).all():
            return {"$numbers": value.tolist()}
        if compact and (coded := compressing.encoded(value)):
            arrays[name := f"{MISSES}{len(arrays)}"] = coded.misses
            return {"$coded": [{"$array": name}, _pack(coded.weights, arrays, False), coded.checksum]}
        name = f"array{len(arrays)}"
        arrays[name] = value
        return {"$array": name}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [_pack(item, arrays, compact) for item in value]
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _pack(item, arrays, compact) for key, item in value.items()}
        return {"$items": _pack(list(value.items()), arrays, compact)}
    raise TypeError(f"A {type(value).__name__} cannot be saved: only numbers, text, arrays, lists and dicts.")


def _unpack(value: Any, archive: zipfile.ZipFile, used: set[str]) -> Any:
    if isinstance(value, list):
        return [_unpack(item, archive, used) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        if value["$array"] in used:  # or a small file could fill any amount of memory
            raise ValueError("it lists an array twice")
        used.add(value["$array"])
        return _array(archive, value["$array"])
    if "$coded" in value:
        return compressing.decode(*_unpack(value["$coded"], archive, used))
    if "$numbers" in value:
        return np.array(value["$numbers"]) + 0  # which only numbers survive
    if "$float" in value:
        return float(value["$float"])
    if "$items" in value:
        return dict(_unpack(value["$items"], archive, used))
    return {key: _unpack(item, archive, used) for key, item in value.items()}
