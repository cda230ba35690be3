"""The grammar of a formula, by recursive descent.

formula = sum "=" sum
sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom ["^" signed]
atom    = number | name | name "[" label "]" | function "(" sum {"," sum} ")" | "(" sum ")"
"""

from collections.abc import Sequence
from difflib import get_close_matches

from fastslow.core.wording import FormulaError, counted, quoted
from fastslow.formula import limits
from fastslow.formula.expression import FUNCTIONS, Step
from fastslow.formula.tokens import Token, as_typed, tokenize

PI = ("pi", "π", "Pi", "PI")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_ALSO_PARAMETERS = {"gamma", "min", "max", "step", "sign", "floor", "ceil", "pow", "abs"}


def parse_sides(formula: str, columns: Sequence[str]) -> tuple[list[Step], list[Step]]:
    """The steps of each side. Bare names are left for the caller to sort into columns and parameters."""
    parser = Parser(formula, columns)
    left = parser.side()
    if parser.next.kind == "end":
        unused = [name for name in columns if name not in {step.text for step in left}]
        response = f"{as_typed(unused[0])} = " if len(unused) == 1 else None
        raise FormulaError(
            "Start with the measured column and '=', as in y = a*x + b.", formula, 0, 0, response
        )
    parser.take()
    right = parser.side()
    if parser.next.kind != "end":
        raise parser.mistake("A formula has only one '='.", parser.next)
    return left, right


class Parser:
    def __init__(self, formula: str, columns: Sequence[str], comparing: bool = False) -> None:
        self.formula, self.columns = formula, columns
        self.tokens = tokenize(formula, columns, comparing)
        self.position = self.depth = 0
        self.steps: list[Step] = []

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def at(self, signs: str) -> bool:
        return self.next.kind == "sign" and self.next.text in signs

    def mistake(self, reason: str, token: Token, replacement: str | None = None) -> FormulaError:
        return FormulaError(reason, self.formula, token.start, token.end, replacement)

    def apply(self, operation: str, token: Token) -> None:
        self.steps.append(Step("operation", operation, token.start, token.end))

    def side(self) -> list[Step]:
        self.steps = []
        self.sum()
        if self.at(")]}"):
            raise self.mistake("This bracket closes nothing.", self.next, "")
        if not self.at("=") and self.next.kind != "end":
            raise self.unexpected()
        return self.steps

    def sum(self) -> None:
        self.product()
        while self.at("+-"):
            sign = self.take()
            self.product()
            self.apply(sign.text, sign)

    def product(self) -> None:
        self.signed()
        while self.at("*/"):
            sign = self.take()
            self.signed()
            self.apply(sign.text, sign)

    def signed(self) -> None:
        if self.depth > limits.MAX_NESTING:
            raise self.mistake(
                f"The formula is nested deeper than the limit of {limits.MAX_NESTING}.", self.next
            )
        self.depth += 1
        if self.at("+-"):
            sign = self.take()
            self.signed()
            if sign.text == "-":
                self.apply("negate", sign)
        else:
            self.atom()
            if self.at("^"):
                sign = self.take()
                self.signed()
                self.apply("^", sign)
        self.depth -= 1

    def atom(self) -> None:
        if self.at("([{"):
            opening = self.take()
            self.sum()
            self.close(opening)
            return
        if self.next.kind in ("sign", "moment", "end"):
            raise self.mistake("A number, a name or a bracket is missing here.", self.next)
        token = self.take()
        if token.text in PI and self.at("(") and self.tokens[self.position + 1].text == ")":
            self.position += 2  # as spreadsheets write it
        if token.kind == "number":
            self.steps.append(Step("number", token.text, token.start, token.end))
        elif token.subscript:
            self.steps.append(Step("name", token.text, token.start, token.end, token.subscript))
        elif token.kind == "name" and self.at("([{"):
            self.call(token)
        elif token.kind == "name" and token.text in FUNCTIONS.keys() - _ALSO_PARAMETERS - set(self.columns):
            raise self.mistake(f"{token.text} is a function, and needs brackets: {token.text}(...).", token)
        else:
            kind = "column" if token.kind == "quoted" else "name"
            self.steps.append(Step(kind, token.text, token.start, token.end))  # type: ignore[arg-type]

    def call(self, name: Token) -> None:
        function = name.text.lower()
        if function not in FUNCTIONS:
            raise self.unknown_function(name)
        opening, arguments = self.take(), 1
        self.sum()
        arity = FUNCTIONS[function].arity
        while self.at(","):
            if arguments == arity and (decimal_comma := self.decimal_comma()):
                raise decimal_comma
            self.take()
            self.sum()
            arguments += 1
        self.close(opening)
        if arguments != arity:
            raise self.mistake(f"{function} takes {counted(arity, 'argument')}, not {arguments}.", name)
        self.apply(function, name)

    def close(self, opening: Token) -> None:
        closing = _BRACKETS[opening.text]
        if self.at(closing):
            self.take()
        elif self.at(")]}"):
            raise self.mistake(
                f"This bracket does not match the '{opening.text}' before it.", self.next, closing
            )
        elif self.at("=") or self.next.kind == "end":
            error = self.mistake("This bracket is never closed.", opening)
            end = self.tokens[self.position - 1].end
            error.suggestion = self.formula[:end] + closing + self.formula[end:]
            raise error
        else:
            raise self.unexpected()

    def unknown_function(self, name: Token) -> FormulaError:
        if self.position == 1:
            equals = next((index for index, token in enumerate(self.tokens) if token.text == "="), 0)
            if equals and not get_close_matches(name.text, FUNCTIONS, 1, 0.7):
                whole = name._replace(end=self.tokens[equals - 1].end)
                column = get_close_matches(self.formula[whole.start : whole.end], self.columns, 1, 0.7)
                meant = as_typed(column[0]) if column else name.text
                return self.mistake("The left side must be a column, or arithmetic on columns.", whole, meant)
        if len(name.text) > 1 and (near := get_close_matches(name.text.lower(), FUNCTIONS, 1, 0.65)):
            return self.mistake(f"There is no function called {quoted(name.text)}.", name, near[0])
        reason = f"There is no function called {quoted(name.text)}. To multiply, write *."
        return self.mistake(reason, name, name.text + "*")

    def decimal_comma(self) -> FormulaError | None:
        before, comma, after = self.tokens[self.position - 1 : self.position + 2]
        if before.kind == after.kind == "number" and before.end + 1 == after.start:
            return self.mistake("Numbers in a formula take a decimal point.", comma, ".")
        return None

    def unexpected(self) -> FormulaError:
        if self.at(","):
            return self.decimal_comma() or self.mistake(
                "A comma belongs between a function's arguments.", self.next
            )
        before = self.tokens[self.position - 1]
        both = before._replace(end=self.next.end)
        if before.kind == self.next.kind == "name":
            spaced = [name for name in self.columns if " " in name]
            if near := get_close_matches(self.formula[both.start : both.end], spaced, 1, 0.7):
                return self.mistake("There is no column of this name.", both, as_typed(near[0]))
        gap = before._replace(start=before.end, end=self.next.start)
        return self.mistake("An operator is missing here. To multiply, write *.", gap, "*")
