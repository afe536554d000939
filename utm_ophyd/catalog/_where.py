"""Choosing runs. Conditions such as `tensile_strength > 50 and material == "PLA"` are parsed, and never run as code."""

import ast
import operator
import re
import unicodedata
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any

from .._errors import RefusedError, choose
from ._rows import USUAL_FIELDS, Row

_LONGEST = 2000
_COMPARISONS: dict[type, Callable[[Any, Any], bool]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda item, items: _is_in(item, items),
    ast.NotIn: lambda item, items: not _is_in(item, items),
}
# Quoted text is matched first, so that what is inside it is left alone.
_TO_TRANSLATE = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]+)`|(?<![=!<>])(=)(?!=)""")
_FLAGS = {"true": True, "false": False}
_Term = Callable[[Row], Any]


def select(rows: list[Row], where: str | None, equal: Row, since: Any = None, until: Any = None) -> list[Row]:
    fields = dict.fromkeys((*USUAL_FIELDS, *sorted(set[str]().union(*rows)))) if where or equal else {}
    tests = [parse_condition(where, fields)] if where and where.strip() else []
    for key, wanted in equal.items():
        is_many = isinstance(wanted, Collection) and not isinstance(wanted, str)
        term = _field(key if key in fields or not rows else choose("field", key, fields))
        options = [_composed(each) for each in (wanted if is_many else [wanted])]
        tests.append(lambda row, term=term, options=options: _is_in(term(row), options))  # type: ignore[misc]
    if since or until:
        first, last = _moment(since or "1971-01-01", time.min), _moment(until or "2999-01-01", time.max)
        tests.append(lambda row: first <= row["time"] <= last)
    for test in tests:
        rows = list(filter(test, rows))
    return rows


def _moment(when: Any, of_the_day: time) -> float:
    with suppress(ValueError, TypeError, OverflowError, OSError):
        if isinstance(when, str):
            when = datetime.fromisoformat(when.strip()) if ":" in when else date.fromisoformat(when.strip())
        return (when if isinstance(when, datetime) else datetime.combine(when, of_the_day)).timestamp()
    raise RefusedError(f"{str(when)[:40]!r} is no date. Write it as 2026-03-31, or 2026-03-31 14:30.")


def parse_condition(text: str, fields: Collection[str]) -> Callable[[Row], bool]:
    """A test of one run's fields. A comparison with a value that the run lacks is false."""
    quoted_names: dict[str, str] = {}

    def translated(match: re.Match[str]) -> str:
        if match[2]:
            quoted_names[name := f"_quoted_{len(quoted_names)}"] = match[2]
            return name
        return match[1] or "=="

    try:
        if len(text) > _LONGEST:
            raise ValueError
        tree = ast.parse(_TO_TRANSLATE.sub(translated, text.strip()), mode="eval")
        return _Parser(fields, quoted_names).condition(tree.body)
    except RefusedError:
        raise
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise RefusedError(
            f"Cannot read the condition {text[:80]!r}. Compare fields with numbers or quoted text, "
            "as in: tensile_strength > 50 and material == 'PLA'."
        ) from None


class _Parser:
    def __init__(self, fields: Collection[str], quoted_names: dict[str, str]) -> None:
        self._quoted_names = quoted_names
        self._fields = {_as_python_reads(field): field for field in fields}

    def condition(self, node: ast.expr) -> Callable[[Row], bool]:
        match node:
            case ast.BoolOp(op, values):
                parts, combine = list(map(self.condition, values)), all if isinstance(op, ast.And) else any
                return lambda run: combine(part(run) for part in parts)
            case ast.UnaryOp(ast.Not(), operand):
                inner = self.condition(operand)
                return lambda run: not inner(run)
            case ast.Compare(left, ops, rights) if all(type(op) in _COMPARISONS for op in ops):
                terms = [self._term(term) for term in (left, *rights)]
                pairs = list(zip(ops, terms, terms[1:], strict=False))
                return lambda run: all(_compare(_COMPARISONS[type(op)], a(run), b(run)) for op, a, b in pairs)
            case ast.Name():
                flag = self._term(node)
                return lambda run: bool(flag(run))
        raise ValueError

    def _term(self, node: ast.expr) -> _Term:
        if not isinstance(node, ast.Name):
            value = _composed(ast.literal_eval(node))
            return lambda run: value
        name = _as_python_reads(self._quoted_names.get(node.id, node.id))
        if name in _FLAGS and name not in self._fields:
            return lambda run: _FLAGS[name]
        return _field(
            self._fields[name if name in self._fields else choose("field (text needs quotes)", name, self._fields)]
        )


def _field(name: str) -> _Term:
    if name == "time":  # as text, which sorts as the times do
        return lambda run: datetime.fromtimestamp(run["time"]).isoformat(" ", "seconds")
    return lambda run: _composed(run.get(name))


def _as_python_reads(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def _composed(value: Any) -> Any:
    """An accent is the same, whichever way a keyboard wrote it."""
    if isinstance(value, list | tuple | set):
        return [_composed(each) for each in value]
    return unicodedata.normalize("NFC", value) if isinstance(value, str) and not value.isascii() else value


def _is_in(item: Any, items: Any) -> bool:
    return item in items if isinstance(items, str) else any(_compare(operator.eq, item, each) for each in items)


def _compare(comparison: Callable[[Any, Any], bool], left: Any, right: Any) -> bool:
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
