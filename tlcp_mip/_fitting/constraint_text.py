"""Linear rules as text, in which each name stands for 1 if that column is selected and for 0 if not.

Names and numbers are replaced by placeholders, and Python's parser gives the tree. Nothing is ever evaluated as code.
"""

import ast
import math
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from .._columns.matching import find_column
from .._core.errors import InputError
from .._core.rules import linear_constraint

MAX_DEPTH = 50

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_EXAMPLE = "Write it like '3*a + 2*b <= 4' or 'a <= b', with `backticks` around an unusual name."
_CONSTANT = -1
_Linear = dict[int, Fraction]  # by column. Fractions keep 0.1 + 0.2 - 0.3 at zero.


class _UnreadableError(Exception):
    pass


def parse_constraint(text: str, names: list[str]) -> Any:
    """A `LinearConstraint` with one coefficient per name."""
    try:
        source, operands = _as_python(text, names)
        tree = ast.parse(source, mode="eval").body
        if not isinstance(tree, ast.Compare) or len(tree.ops) != 1:
            raise _UnreadableError("it needs exactly one of <=, >= and =")
        left, right = (_linear(side, operands, 0) for side in (tree.left, *tree.comparators))
        total = _sum([left, _times(right, Fraction(-1))])
        limit, row = -float(total.pop(_CONSTANT, 0)), np.zeros(len(names))
        row[list(total)] = [float(value) for value in total.values()]
    except _UnreadableError as error:
        reason = str(error)
    except SyntaxError:
        reason = "a term, an operator or a bracket is missing"
    except (RecursionError, MemoryError):
        reason = f"it is nested more than {MAX_DEPTH} deep"
    except OverflowError:
        reason = "a number is too large"
    else:
        relation = type(tree.ops[0])
        return linear_constraint(
            row, -np.inf if relation is ast.LtE else limit, np.inf if relation is ast.GtE else limit
        )
    raise InputError(f"Cannot read the constraint {text[:200]!r}: {reason}. {_EXAMPLE}")


def _as_python(text: str, names: list[str]) -> tuple[str, list[_Linear]]:
    """A sum becomes a tuple of signed terms, so that a long one is flat and not deeply nested."""
    pieces, operands, last, depth = ["("], list[_Linear](), "symbol", 0
    for kind, token in _tokens(text, names):
        after_operand = last != "symbol"
        if token in ("(", ")") and kind == "symbol":
            depth += 1 if token == "(" else -1
            if not 0 <= depth <= MAX_DEPTH:
                raise SyntaxError if depth < 0 else RecursionError
            kind = "symbol" if token == "(" else "bracket"
        if after_operand and (kind in ("name", "number") or token == "(") and (kind == "number") != (last == "number"):
            pieces.append("*")  # as in 3 a, or 2 (a + b)
        if kind == "name":
            operands.append({find_column(token, names, f"In the constraint {text[:200]!r}"): Fraction(1)})
        elif kind == "number":
            operands.append({_CONSTANT: Fraction(repr(_finite(float(token))))})
        if kind in ("name", "number"):
            token = f"_{len(operands) - 1}"
        elif kind == "relation":
            if depth:
                raise SyntaxError
            token, kind = f") {'==' if token == '=' else token} (", "symbol"
        elif token in "+-" and after_operand:
            token = f", {token}"
        pieces.append(token)
        last = kind
    return " ".join([*pieces, ")"]), operands


def _tokens(text: str, names: list[str]) -> Iterator[tuple[str, str]]:
    # Known names are tried whole and longest first, so that PC(t-1) or "wind speed" needs no quoting.
    lowered = text.lower()
    present = (name for name in names if name.lower() in lowered and not re.fullmatch(rf"{_NUMBER}|\W*", name))
    known = "|".join(map(re.escape, sorted(present, key=len, reverse=True))) or "(?!)"
    pattern = re.compile(
        rf"\s*(?:`(?P<quoted>[^`]+)`|(?P<name>(?:{known})(?=\s*(?:[-+*/)<>=]|$)|\s+{_NUMBER}\s*[-+*/)<>=]))"
        rf"|(?P<number>{_NUMBER})|(?P<relation><=|>=|==?)|(?P<power>\*\*|\^)|(?P<symbol>[-+*/()])"
        r"|(?P<unknown>[^\s+*/()^<>=`-]+)|(?P<stray>\S))",
        re.IGNORECASE,
    )
    for match in pattern.finditer(text):
        kind = str(match.lastgroup)
        if kind in ("power", "stray"):
            raise _UnreadableError("a power is not linear" if kind == "power" else f"it has a stray {match[kind]!r}")
        yield "name" if kind in ("quoted", "unknown") else kind, match[kind]


def _linear(node: ast.expr, operands: list[_Linear], depth: int) -> _Linear:
    if depth > 4 * MAX_DEPTH:  # each bracket adds a sum, a sign and a product
        raise RecursionError
    match node:
        case ast.Name():
            return operands[int(node.id[1:])]
        case ast.Tuple(elts=[_, *_]):
            return _sum(_linear(term, operands, depth + 1) for term in node.elts)
        case ast.UnaryOp():
            return _times(
                _linear(node.operand, operands, depth + 1), Fraction(-1 if isinstance(node.op, ast.USub) else 1)
            )
        case ast.BinOp(op=ast.Mult() | ast.Div()):
            left, right = (_linear(side, operands, depth + 1) for side in (node.left, node.right))
            if isinstance(node.op, ast.Mult) and left.keys() == {_CONSTANT}:
                return _times(right, left[_CONSTANT])
            if right.keys() != {_CONSTANT}:
                raise _UnreadableError("a product of names, or a division by one, is not linear")
            if isinstance(node.op, ast.Div) and not right[_CONSTANT]:
                raise _UnreadableError("it divides by zero")
            return _times(left, right[_CONSTANT] ** (-1 if isinstance(node.op, ast.Div) else 1))
    raise SyntaxError


def _sum(terms: Iterable[_Linear]) -> _Linear:
    total: _Linear = {}
    for term in terms:
        for column, value in term.items():
            total[column] = total.get(column, 0) + value
    return total


def _times(term: _Linear, factor: Fraction) -> _Linear:
    return {column: value * factor for column, value in term.items()}


def _finite(number: float) -> float:
    if math.isinf(number):
        raise OverflowError
    return number
