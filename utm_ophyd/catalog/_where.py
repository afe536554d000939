"""Conditions such as `tensile_strength > 50 and material == "PLA"`. They are parsed, and never run as code."""

import ast
import operator
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

from .._errors import RefusedError, choose

_LONGEST = 2000
_COMPARISONS: dict[type, Callable[[Any, Any], bool]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda item, items: item in items,
    ast.NotIn: lambda item, items: item not in items,
}
_Term = Callable[[Mapping[str, Any]], Any]


def parse_condition(text: str, fields: Collection[str]) -> Callable[[Mapping[str, Any]], bool]:
    """A test of one run's fields. A comparison with a value that the run lacks is false."""
    try:
        if len(text) > _LONGEST:
            raise ValueError
        return _Parser(fields).condition(ast.parse(text.strip(), mode="eval").body)
    except RefusedError:
        raise
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise RefusedError(
            f"Cannot read the condition {text[:80]!r}. Compare fields with numbers or quoted text, "
            "as in: tensile_strength > 50 and material == 'PLA'."
        ) from None


class _Parser:
    def __init__(self, fields: Collection[str]) -> None:
        self._fields = fields

    def condition(self, node: ast.expr) -> Callable[[Mapping[str, Any]], bool]:
        match node:
            case ast.BoolOp(op, values):
                parts, combine = (
                    [self.condition(value) for value in values],
                    all if isinstance(op, ast.And) else any,
                )
                return lambda run: combine(part(run) for part in parts)
            case ast.UnaryOp(ast.Not(), operand):
                inner = self.condition(operand)
                return lambda run: not inner(run)
            case ast.Compare(left, ops, rights) if all(type(op) in _COMPARISONS for op in ops):
                terms = [self._term(term) for term in (left, *rights)]
                pairs = list(zip(ops, terms, terms[1:], strict=False))
                return lambda run: all(compare(_COMPARISONS[type(op)], a(run), b(run)) for op, a, b in pairs)
            case ast.Name():
                flag = self._term(node)
                return lambda run: bool(flag(run))
        raise ValueError

    def _term(self, node: ast.expr) -> _Term:
        if isinstance(node, ast.Name):
            field = node.id if node.id in self._fields else choose("field (text needs quotes)", node.id, self._fields)
            return lambda run: run.get(field)
        value = ast.literal_eval(node)
        return lambda run: value


def compare(comparison: Callable[[Any, Any], bool], left: Any, right: Any) -> bool:
    if left is None or right is None:
        return False
    # A label typed at the command line is text, even when it spells a number.
    if isinstance(left, str) != isinstance(right, str):
        with suppress(TypeError, ValueError):
            left, right = float(left), float(right)
    try:
        return bool(comparison(left, right))
    except TypeError:
        return False
