"""Flags derived from the settings of methods and of built-in problems."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

from fastslow.core.console import legible
from fastslow.core.errors import InputError

OWN = "method_"  # before a setting that has the name of one of the command's own options


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def adjustable(owner: Any) -> dict[str, Any]:
    """The settings that get a control, by name."""
    found = {name: owner.param[name] for name in owner.param if name != "name"}
    return {name: setting for name, setting in found.items() if (setting.precedence or 0) >= 0}


def with_method_flags(command: Callable[..., None], wanted: bool, own: Any = None) -> Callable[..., None]:
    """`command` with a flag for each setting of any method, or of the user's `own`, in place of its `**settings`."""
    signature = inspect.signature(command)
    fixed = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    parameters = fixed + (_method_flags(own, {each.name for each in fixed}) if wanted else [])

    @functools.wraps(command)
    def wrapped(**values: Any) -> None:
        command(
            **{
                name: value
                for name, value in values.items()
                if value is not None or name in signature.parameters
            }
        )

    wrapped.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapped


def read_settings(owner: Any, texts: Mapping[str, Any], spell: Callable[[str], str] = flag) -> dict[str, Any]:
    """Values for the settings of a method or problem class, from what was typed."""
    known, values = adjustable(owner), {}
    for name, text in texts.items():
        name = name if name in known else name.removeprefix(OWN)
        if name not in known:
            offered = ", ".join(map(spell, known)) or "no settings"
            raise InputError(f"{spell(name)} is not a setting of {owner.key}, which takes {offered}.")
        try:
            values[name] = _value(known[name], text)
            setattr(owner(), name, values[name])
        except ValueError as error:
            wanted = _expected(known[name])
            why = f"must be {wanted}, but is {text!r}." if wanted else f"cannot be {text!r}. {error}"
            raise InputError(f"{spell(name)} {why}") from None
    return values


def whole(text: str, name: str, least: int = 0) -> int:
    """Accepts 1e6 and 1_000_000."""
    try:
        if (value := _integer(text)) >= least:
            return value
    except ValueError:
        pass
    raise InputError(f"{name} must be a whole number, at least {least}, but is {text!r}.")


def _method_flags(own: Any, taken: set[str]) -> list[inspect.Parameter]:
    import param

    from fastslow.methods import EVERY_METHOD

    meanings: dict[str, dict[str, list[str]]] = {}  # name -> what it does -> in which methods
    switches = set()
    for key, method in (EVERY_METHOD if own is None else {own.key: own}).items():
        for name, setting in sorted(adjustable(method).items(), key=lambda item: item[1].precedence or 0):
            name = OWN + name if name in taken else name
            meanings.setdefault(name, {}).setdefault(setting.doc or name, []).append(key)
            if isinstance(setting, param.Boolean):
                switches.add(name)
    parameters = []
    for name, uses in meanings.items():
        option = typer.Option(
            f"{flag(name)}/{flag('no_' + name)}" if name in switches else flag(name),
            help=legible(" ".join(f"{doc} ({', '.join(keys)})." for doc, keys in uses.items())),
            metavar=None if name in switches else "VALUE",
            rich_help_panel="Settings of the methods",
            show_default=False,
        )
        annotation: Any = (
            Annotated[bool | None, option] if name in switches else Annotated[str | None, option]
        )
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    return parameters


def _integer(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise
        return int(float(text))


def _value(setting: Any, text: Any) -> Any:
    import param

    if not isinstance(text, str):
        return text
    if setting.allow_None and text.lower() == "none":
        return None
    if isinstance(setting, param.Boolean):
        return bool(["false", "true"].index(text.lower()))
    if isinstance(setting, param.Selector):
        return next((option for option in setting.objects if str(option) == text), text)
    if isinstance(setting, param.Integer):
        return float(text) if text == "inf" else _integer(text)
    if not isinstance(setting, param.Number):  # it reads its own text
        return text
    if float(text) != float(text):
        raise ValueError("NaN passes every bound")
    return float(text)


def _expected(setting: Any) -> str:
    """Empty for a setting that explains itself."""
    import param

    if isinstance(setting, param.Boolean):
        return "true or false"
    if isinstance(setting, param.Selector):
        return "one of " + ", ".join(map(str, setting.objects))
    if not isinstance(setting, param.Number):
        return ""
    words = ["a whole number" if isinstance(setting, param.Integer) else "a number"]
    phrases = (("above", "at least"), ("below", "at most"))
    for bound, inclusive, phrase in zip(
        setting.bounds or (), setting.inclusive_bounds, phrases, strict=False
    ):
        if bound is not None and abs(bound) != float("inf"):
            words.append(f"{phrase[inclusive]} {bound:g}")
    return ", ".join(words)
