"""Settings as text. Typed entries and links are both read here, and held to the dashboard's limits."""

import math
import re
from typing import Any

import param

from fastslow.core.errors import InputError
from fastslow.core.settings import Scale

SMALLEST, LARGEST = 1e-15, 1e9  # of a logarithmic setting
LARGEST_WHOLE = 2**53
TRUE, FALSE = ("1", "true", "yes", "on"), ("0", "false", "no", "off")
GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3})+")


def as_text(value: Any) -> str:
    """Short, and exact: reading it back gives the same value."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, list | tuple):
        return ",".join(as_text(entry) for entry in value)
    if isinstance(value, float):
        short = f"{value:g}"
        return re.sub(r"e\+?(-?)0*", r"e\1", short if float(short) == value else repr(float(value)))
    return str(value)


def quoted(text: str) -> str:
    return f"“{text[:40]}{'…' if len(text) > 40 else ''}”"


def read_number(text: str, whole: bool = False) -> float:
    plain = text.strip().replace("−", "-").replace(" ", "")
    if GROUPED.fullmatch(plain) and not whole:
        raise InputError(
            f"{quoted(text)} could be read two ways. Write it with a decimal point or with no comma."
        )
    try:
        number = float(plain.replace(",", "" if GROUPED.fullmatch(plain) else "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f"{quoted(text)} is not a number. Type one such as {'20' if whole else '0.01 or 2.5e-7'}."
        )
    if whole and not number.is_integer():
        raise InputError(f"{quoted(text)} is not a whole number.")
    return number


def limits(parameter: param.Number) -> tuple[float, float]:
    """What may be typed. A logarithmic setting may go beyond its slider; the others may not."""
    hard = parameter.bounds or (None, None)
    low, high = (-math.inf if hard[0] is None else hard[0]), (math.inf if hard[1] is None else hard[1])
    if isinstance(parameter, Scale):
        return max(low, SMALLEST), min(high, max(LARGEST, parameter.default or 0))
    if parameter.softbounds:
        return parameter.softbounds
    return max(low, -LARGEST_WHOLE), min(high, LARGEST_WHOLE)


def allows_zero(parameter: param.Number) -> bool:
    return isinstance(parameter, Scale) and parameter.bounds[0] == 0 and parameter.inclusive_bounds[0]


def read_value(parameter: param.Parameter, text: str) -> Any:
    if isinstance(parameter, param.Boolean):
        if text.lower() not in TRUE + FALSE:
            raise InputError(f"{quoted(text)} is neither 1 nor 0.")
        return text.lower() in TRUE
    if isinstance(parameter, param.ListSelector):
        return [_read_choice(parameter, entry) for entry in dict.fromkeys(text.split(",")) if entry]
    if isinstance(parameter, param.Selector):
        return _read_choice(parameter, text)
    if not isinstance(parameter, param.Number):
        return text
    if parameter.allow_None and not text.strip():
        return None
    whole = isinstance(parameter, param.Integer)
    number, (low, high) = read_number(text, whole), limits(parameter)
    if not low <= number <= high and not (number == 0 and allows_zero(parameter)):
        raise InputError(f"{quoted(text)} is out of range. Give a number from {low:g} to {high:g}.")
    return int(number) if whole else number


def _read_choice(parameter: param.Selector, text: str) -> Any:
    choices = {as_text(choice): choice for choice in parameter.objects}
    if text not in choices:
        raise InputError(f"{quoted(text)} is not one of {', '.join(list(choices)[:30])}.")
    return choices[text]


def visible_settings(owner: Any) -> list[str]:
    """The parameters that get a control and a place in links, in their declared order."""
    parameters = {name: owner.param[name] for name in owner.param if name != "name"}
    shown = [name for name, parameter in parameters.items() if (parameter.precedence or 0) >= 0]
    return sorted(shown, key=lambda name: parameters[name].precedence or 0)
