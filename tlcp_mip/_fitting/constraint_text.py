"""Linear constraints as text, in which each name stands for something about its column: its binary, or its coefficient.

Names and numbers are replaced by placeholders, and Python's parser gives the tree. Nothing is ever evaluated as code.
"""

import ast
import math
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from .._columns.matching import find_column
from .._core.errors import InputError
from .._core.rules import linear_constraint
from .._core.wording import folded

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint

# So many brackets may be nested. That is more than any real rule has, and well within Python's own limits.
MAX_DEPTH = 50
# Each bracket adds a sum, a sign and a product to the tree, and this leaves some room beyond those.
_MAX_TREE_DEPTH = 4 * MAX_DEPTH
# A message quotes no more of the text than this.
_QUOTED_CHARACTERS = 200

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_EXAMPLE = "Write it like '3*a + 2*b <= 4' or 'a <= b', with `backticks` around an unusual name."

# A linear expression has a coefficient for each column, and one for `_CONSTANT`. Fractions keep 0.1 + 0.2 - 0.3 at 0.
_Linear = dict[int, Fraction]
_CONSTANT = -1


class _UnreadableError(Exception):
    """Its message is the reason, in words for the user."""


def parse_constraint(text: str, names: list[str], has_sum: bool = False) -> "LinearConstraint":
    """A constraint with one coefficient per name. With `has_sum`, "sum" adds up all, unless a column has that name."""
    try:
        return _parse(text, names, has_sum and "sum" not in map(folded, names))
    except _UnreadableError as error:
        reason = str(error)
    except SyntaxError:
        reason = "a term, an operator or a bracket is missing"
    except (RecursionError, MemoryError):
        reason = f"it is nested more than {MAX_DEPTH} deep"
    except OverflowError:
        reason = "a number is too large"
    raise InputError(f"Cannot read the constraint {_quoted(text)}: {reason}. {_EXAMPLE}")


def _parse(text: str, names: list[str], has_sum: bool) -> "LinearConstraint":
    source, operands = _as_python(text, names, has_sum)
    tree = ast.parse(source, mode="eval").body
    if not isinstance(tree, ast.Compare) or len(tree.ops) != 1:
        raise _UnreadableError("it needs exactly one of <=, >= and =, so a range takes two constraints")

    # Bring the names to the left and the constant to the right.
    left = _linear(tree.left, operands, 0)
    right = _linear(tree.comparators[0], operands, 0)
    difference = _sum([left, _times(right, Fraction(-1))])
    limit = -float(difference.pop(_CONSTANT, 0))
    row = np.zeros(len(names))
    for column, coefficient in difference.items():
        row[column] = float(coefficient)

    relation = tree.ops[0]
    lower = -np.inf if isinstance(relation, ast.LtE) else limit
    upper = np.inf if isinstance(relation, ast.GtE) else limit
    return linear_constraint(row, lower, upper)


def _as_python(text: str, names: list[str], has_sum: bool) -> tuple[str, list[_Linear]]:
    """Python source in which `_0`, `_1`, ... stand for the operands, and those operands.

    A sum becomes a tuple of signed terms, so that a long one is flat and not deeply nested. For example,
    `3 a - b <= 1` becomes `( _0 * _1 , - _2 ) <= ( _3 )`.
    """
    pieces = ["("]
    operands: list[_Linear] = []
    previous = None
    depth = 0
    for kind, token in _tokens(text, names):
        follows_operand = previous in ("name", "number", "close")
        starts_operand = kind in ("name", "number", "open")
        one_is_a_number = (kind == "number") != (previous == "number")
        if follows_operand and starts_operand and one_is_a_number:
            pieces.append("*")  # as in 3 a, or 2 (a + b)

        piece = token
        if kind in ("name", "number"):
            piece = f"_{len(operands)}"
            operands.append(_named(token, names, has_sum, text) if kind == "name" else _constant(token))
        elif kind == "open":
            depth += 1
            if depth > MAX_DEPTH:
                raise RecursionError
        elif kind == "close":
            depth -= 1
            if depth < 0:
                raise SyntaxError
        elif kind == "relation":
            if depth > 0:
                raise SyntaxError
            relation = "==" if token == "=" else token
            piece = f") {relation} ("
        elif token in ("+", "-") and follows_operand:
            piece = f", {token}"
        pieces.append(piece)
        previous = kind
    pieces.append(")")
    return " ".join(pieces), operands


def _tokens(text: str, names: list[str]) -> Iterator[tuple[str, str]]:
    """The kind and the text of each token. The kinds are name, number, relation, open, close and operator."""
    for match in _token_pattern(text, names).finditer(text):
        kind = str(match.lastgroup)
        token = match[kind]
        if kind == "power":
            raise _UnreadableError("a power is not linear")
        if kind == "stray":
            raise _UnreadableError(f"it has a stray {token!r}")
        if kind in ("quoted", "known", "unknown"):
            kind = "name"
        yield kind, token


def _token_pattern(text: str, names: list[str]) -> re.Pattern[str]:
    # Known names are tried whole and longest first, so that PC(t-1) or "wind speed" needs no quoting.
    lowered = text.lower()
    present = [name for name in names if name.lower() in lowered]
    unambiguous = [name for name in present if not re.fullmatch(rf"{_NUMBER}|\W*", name)]
    unambiguous.sort(key=len, reverse=True)
    known = "|".join(map(re.escape, unambiguous)) or "(?!)"  # that matches nothing
    end_of_name = rf"(?=\s*(?:[-+*/)<>=]|$)|\s+{_NUMBER}\s*[-+*/)<>=])"
    alternatives = [
        r"`(?P<quoted>[^`]+)`",
        rf"(?P<known>(?:{known}){end_of_name})",
        rf"(?P<number>{_NUMBER})",
        r"(?P<relation><=|>=|==?)",
        r"(?P<power>\*\*|\^)",
        r"(?P<open>\()",
        r"(?P<close>\))",
        r"(?P<operator>[-+*/])",
        r"(?P<unknown>[^\s+*/()^<>=`-]+)",
        r"(?P<stray>\S)",
    ]
    any_token = "|".join(alternatives)
    return re.compile(rf"\s*(?:{any_token})", re.IGNORECASE)


def _named(name: str, names: list[str], has_sum: bool, text: str) -> _Linear:
    if has_sum and folded(name) == "sum":
        return dict.fromkeys(range(len(names)), Fraction(1))
    column = find_column(name, names, f"In the constraint {_quoted(text)}")
    return {column: Fraction(1)}


def _constant(digits: str) -> _Linear:
    # The way through a float limits the size of the fraction, and `repr` keeps 0.1 at exactly a tenth.
    number = float(digits)
    if math.isinf(number):
        raise OverflowError
    return {_CONSTANT: Fraction(repr(number))}


def _linear(tree: ast.expr, operands: list[_Linear], depth: int) -> _Linear:
    """The linear expression that this part of the tree stands for."""
    if depth > _MAX_TREE_DEPTH:
        raise RecursionError
    match tree:
        case ast.Name():
            return operands[int(tree.id.removeprefix("_"))]
        case ast.Tuple(elts=[_, *_]):
            return _sum(_linear(term, operands, depth + 1) for term in tree.elts)
        case ast.UnaryOp():
            sign = -1 if isinstance(tree.op, ast.USub) else 1
            return _times(_linear(tree.operand, operands, depth + 1), Fraction(sign))
        case ast.BinOp(op=ast.Mult() | ast.Div()):
            left = _linear(tree.left, operands, depth + 1)
            right = _linear(tree.right, operands, depth + 1)
            return _product(left, right) if isinstance(tree.op, ast.Mult) else _quotient(left, right)
    raise SyntaxError


def _product(left: _Linear, right: _Linear) -> _Linear:
    if left.keys() == {_CONSTANT}:
        return _times(right, left[_CONSTANT])
    return _times(left, _as_number(right))


def _quotient(left: _Linear, right: _Linear) -> _Linear:
    divisor = _as_number(right)
    if divisor == 0:
        raise _UnreadableError("it divides by zero")
    return _times(left, 1 / divisor)


def _as_number(term: _Linear) -> Fraction:
    if term.keys() != {_CONSTANT}:
        raise _UnreadableError("a product of names, or a division by one, is not linear")
    return term[_CONSTANT]


def _sum(terms: Iterable[_Linear]) -> _Linear:
    total: _Linear = {}
    for term in terms:
        for column, value in term.items():
            total[column] = total.get(column, 0) + value
    return total


def _times(term: _Linear, factor: Fraction) -> _Linear:
    return {column: value * factor for column, value in term.items()}


def _quoted(text: str) -> str:
    return repr(text[:_QUOTED_CHARACTERS])
