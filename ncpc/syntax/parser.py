"""Parsing with Lark, and syntax errors in the user's terms."""

import threading
from functools import cache

from lark import Lark, Token, UnexpectedCharacters, UnexpectedToken

from ncpc.support.errors import ModelError, did_you_mean
from ncpc.support.version import grammar_path
from ncpc.syntax.builder import TreeBuilder
from ncpc.syntax.checker import check
from ncpc.syntax.nodes import Statement

_STATEMENTS = ("model", "set", "param", "var", "let", "pair", "fix", "point")
_KEYWORDS = (*_STATEMENTS, "perp", "start", "default", "for", "in", "if", "else", "and", "or", "not")
# What may be missing, most telling first.
_EXPECTED = {
    "NUMBER": "an expression",
    "NAME": "a name",
    "ELSE": "'else'",
    "RPAR": "')'",
    "RSQB": "']'",
    "RBRACE": "'}'",
    "PERP": "'perp' and the row's variable",
    "COLON": "':'",
    "$END": f"a statement ({', '.join(_STATEMENTS)})",
    "ASSIGN": "'='",
    "IN": "'in'",
}
_lock = threading.Lock()


@cache
def _parser() -> tuple[Lark, TreeBuilder]:
    builder = TreeBuilder()
    # The basic lexer reads whole words, where the contextual one would take "i index" for "i in dex".
    return Lark(grammar_path().read_text("utf-8"), parser="lalr", lexer="basic", transformer=builder), builder


def parse(text: str, file: str) -> list[Statement]:
    """The checked statements of a model."""
    with _lock:
        lark, builder = _parser()
        builder.file, builder.lines = file, text.split("\n")
        try:
            statements: list[Statement] = lark.parse(text)  # type: ignore[assignment]
        except UnexpectedCharacters as error:
            raise _bad_character(error.char, builder, error.line, error.column) from None
        except UnexpectedToken as error:
            raise _bad_token(error.token, _tokens_before(lark, text, error.token), lark, builder) from None
    check(statements)
    return statements


def _bad_character(character: str, builder: TreeBuilder, line: int, column: int) -> ModelError:
    place = builder.place(line, column)
    if character in "\"'":
        return ModelError("this string has no closing quote on its line", place)
    hints = {";": "statements need no ';'", "&": "write 'and'", "|": "write 'or', or abs(...)"}
    hint = 'use plain quotes: "' if character in "“”‘’„" else hints.get(character, "")
    return ModelError(f"unexpected character {character!r}", place, hint)


def _tokens_before(lark: Lark, text: str, token: Token) -> list[Token]:
    return list(lark.lex(text if token.type == "$END" else text[: token.start_pos]))


def _bad_token(token: Token, before: list[Token], lark: Lark, builder: TreeBuilder) -> ModelError:
    # LALR reduces on a bad token before it fails, so replay the input to learn what could truly follow.
    replay = lark.parse_interactive("")
    for earlier in before:
        replay.feed_token(earlier)
    state = replay.parser_state
    state.value_stack = [None] * len(state.value_stack)  # spares accepts() a copy of the tree
    accepted = replay.accepts()
    expected = next((text for name, text in _EXPECTED.items() if name in accepted), "something else")
    if token.type == "$END":
        place = builder.place(token.end_line or 1, token.end_column or 1)
        return ModelError(f"the model ends here, but {expected} must follow", place)
    hint = ""
    if token in _KEYWORDS and "NAME" in accepted:
        hint = f"'{token}' is a keyword, and cannot be a name"
    elif token.type == "NAME":
        hint = did_you_mean(token, (word for word in _KEYWORDS if word.upper() in accepted))
    if not hint and token.type in ("NAME", "NUMBER", "LPAR") and "TIMES" in accepted:
        hint = "a product needs '*'" if before[-1].line == token.line else ""
    place = builder.place(token.line or 1, token.column or 1)
    return ModelError(f"expected {expected}, but found '{token[:40]}'", place, hint)
