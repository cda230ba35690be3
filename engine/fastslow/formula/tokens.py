"""Cutting a formula into numbers, names and signs."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Literal, NamedTuple

from fastslow.core.wording import FormulaError, quoted
from fastslow.formula.expression import FUNCTIONS

_SIGNS = {"**": "^", "==": "=", "~": "=", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"}
_SIGNS |= {sign: sign for sign in "+-*/^=,()[]{}"}
_QUOTES = {"`": "`", '"': '"', "'": "'", "“": "”", "‘": "’"}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?")
_NAME = re.compile(rf"[^\W\d{_SUPERSCRIPTS}](?:[^\W{_SUPERSCRIPTS}]|[\u0300-\u036f])*")
_MODULE = re.compile(r"(?:np|numpy|math|Math)\.")
_INDEX = re.compile(r"\[\s*([^\[\]]+?)\s*\]")
_COMPARISONS = {sign: sign for sign in "<>&|!"} | {
    "<=": "≤",
    ">=": "≥",
    "!=": "≠",
    "<>": "≠",
    "&&": "&",
    "||": "|",
}
_COMPARISONS |= {sign: sign for sign in "≤≥≠"}
_MOMENT = re.compile(
    r"\d{4}-\d\d?-\d\d?(?:[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)?|\d+:\d\d(?::\d\d(?:\.\d+)?)?|\d+([/.])\d\d?\1\d{2,4}"
)
_EXPONENT = re.compile(f"⁻?[{_SUPERSCRIPTS[:-1]}]+")


class Token(NamedTuple):
    kind: Literal["number", "name", "quoted", "sign", "moment", "end"]
    text: str
    start: int
    end: int
    subscript: str = ""  # what stands in the brackets of a[sample]


def is_plain_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def as_typed(name: str) -> str:
    """A column's name as it is written in a formula."""
    if is_plain_name(name):
        return name
    opening = next((mark for mark, closing in _QUOTES.items() if closing not in name), "`")
    return opening + name + _QUOTES[opening]


def tokenize(formula: str, columns: Sequence[str], comparing: bool = False) -> list[Token]:
    """`columns` are the names that may stand without quotes although they hold spaces or signs.

    `comparing` allows what only a condition holds: its signs, dates and times.
    """
    phrases = sorted((name for name in columns if _needs_no_quotes(name, columns)), key=len, reverse=True)
    tokens, at = list[Token](), 0
    while at < len(formula):
        if formula[at].isspace():
            at += 1
        elif exponent := _EXPONENT.match(formula, at):
            value = unicodedata.normalize("NFKC", exponent[0]).replace("−", "-")
            tokens.append(Token("sign", "^", at, at))
            if value.startswith("-"):
                tokens.append(Token("sign", "-", at, at))
            tokens.append(Token("number", value.lstrip("-"), at, at := exponent.end()))
        else:
            # After an operand, a sign or a bracket is arithmetic, even where a column's name begins with it.
            follows_operand = tokens and (tokens[-1].kind != "sign" or tokens[-1].text in ")]}")
            token = None if follows_operand and formula[at] in "+-(" else _phrase_at(formula, at, phrases)
            token = token or (_comparison_at(formula, at) if comparing else None)
            tokens.append(token or _token_at(formula, at))
            at = tokens[-1].end
    return [*tokens, Token("end", "", len(formula.rstrip()), len(formula.rstrip()))]


def _needs_no_quotes(name: str, columns: Sequence[str]) -> bool:
    """True of 'Flow rate (l/s)' and '2theta'; false of '2020', and of 'a/b' beside columns a and b."""
    words = _NAME.findall(name)
    if not words or is_plain_name(name) or name[0] in "*/^=" or _NUMBER.fullmatch(name.lstrip("+-")):
        return False
    is_arithmetic = words[0] in FUNCTIONS or re.search(r"[-+*/^²³]", re.sub(r"\(.*\)|\[.*\]", "", name))
    return not ((is_arithmetic or name[0] in "[(") and any(word in columns for word in words))


def _phrase_at(formula: str, at: int, phrases: list[str]) -> Token | None:
    for phrase in phrases:
        end = at + len(phrase)
        if formula.startswith(phrase, at) and not is_plain_name("a" + formula[end - 1 : end + 1].ljust(2)):
            return Token("quoted", phrase, at, end)
    return None


def _comparison_at(formula: str, at: int) -> Token | None:
    if moment := _MOMENT.match(formula, at):
        return Token("moment", moment[0], at, moment.end())
    for sign in (formula[at : at + 2], formula[at]):
        if sign in _COMPARISONS:
            return Token("sign", _COMPARISONS[sign], at, at + len(sign))
    return None


def _token_at(formula: str, at: int) -> Token:
    character = formula[at]
    if number := _NUMBER.match(formula, at):
        text = number[0].replace("−", "-")
        if not math.isfinite(float(text)):
            raise FormulaError("This number is too large.", formula, at, number.end())
        return Token("number", text, at, number.end())
    if module := _MODULE.match(formula, at):
        raise FormulaError("Functions need no prefix.", formula, at, module.end(), "")
    if name := _NAME.match(formula, at):
        if name[0].lower() not in FUNCTIONS and (index := _INDEX.match(formula, name.end())):
            return Token("name", name[0], at, index.end(), index[1].strip("`\"'“”‘’"))
        return Token("name", name[0], at, name.end())
    if character in _QUOTES:
        close = formula.find(_QUOTES[character], at + 1)
        if close < 0:
            raise FormulaError("This quotation mark is never closed.", formula, at, at + 1)
        return Token("quoted", " ".join(formula[at + 1 : close].split()), at, close + 1)
    for sign in (formula[at : at + 2], character):
        if sign in _SIGNS:
            return Token("sign", _SIGNS[sign], at, at + len(sign))
    if formula[at : at + 2] in (".*", "./", ".^"):
        raise FormulaError("Operations already apply to every row.", formula, at, at + 1, "")
    advice = "Use + - * / ^ and brackets, and put a column name with other signs in `backquotes`."
    if character in "<>":
        advice = "For a model in pieces, use step(x - x0), min or max."
    elif character == "√":
        advice = "Write sqrt(...)."
    elif character == "|":
        advice = "Write abs(...)."
    raise FormulaError(f"{quoted(character)} has no meaning in a formula. {advice}", formula, at, at + 1)
