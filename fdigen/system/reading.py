"""What the parsers of systems and of equations share: their place, their limits and errors."""

from collections.abc import Iterator
from contextlib import contextmanager

from fdigen.base.errors import InputError
from fdigen.system.tokens import Token, error_at

MAX_NESTING = 32
CLOSERS = {"(": ")", "[": "]", "{": "}"}


class TokenReader:
    def __init__(self, text: str, tokens: list[Token]) -> None:
        self.text = text
        self.tokens = tokens
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def error(self, token: Token, message: str) -> InputError:
        return error_at(self.text, token.column, message)

    @contextmanager
    def blaming(self, token: Token) -> Iterator[None]:
        """Give a column to an error that the algebra raises."""
        try:
            yield
        except InputError as error:
            raise self.error(token, str(error)) from None

    def check_implied(self, token: Token, divided: bool) -> None:
        if token.kind == "number":
            raise self.error(
                token, "an operator is missing before this number; write * or, for a power, ^"
            )
        if divided:
            raise self.error(
                token,
                "ambiguous: this factor could be above or below the line. "
                "Write 1/(2 s) for below, or (1/2)*s for above",
            )

    def sign(self) -> float:
        sign = 1.0
        while self.next.text in ("+", "-"):
            sign *= -1 if self.take().text == "-" else 1
        return sign

    def descend(self, token: Token) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING + 1:
            raise self.error(token, f"brackets are nested deeper than the limit of {MAX_NESTING}")

    def close(self, opener: Token) -> None:
        closer = CLOSERS[opener.text]
        if self.next.kind == "end":
            raise self.error(opener, f"this bracket is never closed; add {closer!r}")
        if self.next.text != closer:
            raise self.error(self.next, f"expected {closer!r} to match {opener.text!r}")
        self.take()
