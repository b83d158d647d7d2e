"""Formulas such as `-f0/300yr`, parsed into a tree and never run as Python.

Nothing heavy is imported until a formula that holds a parameter is evaluated.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

from cwmetric_cli import units
from cwmetric_cli.physics.parameters import SPINS, canonical
from cwmetric_cli.studies.ranges import RANGEABLE

# Powers of the second and the radian. None is a bare number, which is SI of whatever it must be.
Dimension = tuple[float, float] | None
Interval = tuple[Any, Any]

_TIME, _ANGLE, _PURE = (1.0, 0.0), (0.0, 1.0), (0.0, 0.0)
_DIMENSIONS = {"s": _TIME, "ls": _TIME, "GPS s": _TIME, "rad": _ANGLE, "": _PURE}
_DIMENSIONS |= {RANGEABLE[name].unit: (-1.0 - k, 0.0) for k, name in enumerate(SPINS)}
_UNITS = (
    (units.parse_duration, _TIME),
    (units.parse_frequency, (-1.0, 0.0)),
    (units.parse_angle, _ANGLE),
    (units.parse_light_seconds, _TIME),
    (units.parse_time, _TIME),
)
_FUNCTIONS = ("sqrt", "abs", "min", "max")
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "negative": operator.neg,
    "abs": abs,
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"  # d is a day, never Fortran's exponent
_TOKEN = re.compile(rf"{_NUMBER}(?:\s*[A-Za-z]\w*)?|[A-Za-z]\w*|\*\*|\S", re.ASCII)
_MOST_TOKENS = 200  # keeps the recursion far from Python's limit


class Node(NamedTuple):
    """An operation on its operands; or, without any, a parameter's name or a `number`."""

    operation: str
    operands: tuple["Node", ...] = ()
    value: float = 0.0
    dimension: Dimension = None


@dataclass(frozen=True)
class Expression:
    """A bound of a range: a number, or a formula in other parameters."""

    text: str
    tree: Node

    @classmethod
    def of(cls, given: float | str, parameter: str) -> "Expression":
        """A bound of this parameter. Raises ValueError for text that is no formula."""
        if not isinstance(given, str):
            return cls(f"{given:.12g}", Node("number", value=given))
        return cls(given, _Parser(given, RANGEABLE[parameter].unit == "rad").whole())

    @property
    def names(self) -> frozenset[str]:
        """The parameters that it holds."""
        return _names(self.tree)

    def __call__(self, known: Mapping[str, Any]) -> Any:
        """Its value, for numbers or arrays. Where it has none, that is NaN or infinite."""
        if self.tree.operation == "number":
            return self.tree.value

        import numpy as np

        with np.errstate(all="ignore"):
            return _value(self.tree, known)

    def over(self, known: Mapping[str, Interval]) -> Interval:
        """Two values that it lies between, while each parameter lies between its own two."""
        import numpy as np

        with np.errstate(all="ignore"):
            return _interval(self.tree, known)

    def check_unit(self, parameter: str) -> None:
        """Raise ValueError unless it can be a value of this parameter."""
        found, unit = _dimension(self.tree), RANGEABLE[parameter].unit
        if found is not None and not _same(found, _DIMENSIONS[unit]):
            raise ValueError(
                f"it is {_spelt(found)}, and {parameter} is {_spelt(_DIMENSIONS[unit])}"
            )


class _Parser:
    """Recursive descent. A power binds tightest, and to the right: -2^2 is -4."""

    def __init__(self, text: str, is_angle: bool) -> None:
        self.tokens = _TOKEN.findall(text.replace("−", "-"))[::-1]
        self.is_angle = is_angle

    def whole(self) -> Node:
        if len(self.tokens) > _MOST_TOKENS:
            raise ValueError(f"it has more than {_MOST_TOKENS} parts")
        tree = self.sum()
        if self.tokens:
            raise ValueError(f"an operator (+ - * / ^) should stand before {self.tokens[-1]!r}")
        return tree

    def take(self, *symbols: str) -> str | None:
        return str(self.tokens.pop()) if self.tokens and self.tokens[-1] in symbols else None

    def sum(self) -> Node:
        node = self.product()
        while symbol := self.take("+", "-"):
            node = Node(symbol, (node, self.product()))
        return node

    def product(self) -> Node:
        node = self.power()
        while symbol := self.take("*", "/"):
            node = Node(symbol, (node, self.power()))
        return node

    def power(self) -> Node:
        if sign := self.take("+", "-"):
            return self.power() if sign == "+" else Node("negative", (self.power(),))
        base = self.atom()
        return Node("^", (base, self.power())) if self.take("^", "**") else base

    def atom(self) -> Node:
        if not self.tokens:
            raise ValueError("it ends where a number or a name should follow")
        token = self.tokens.pop()
        if token == "(":
            return self.closed(self.sum())
        if token in _FUNCTIONS:
            return self.call(token)
        if canonical(token) in RANGEABLE:
            return Node(canonical(token))
        if token == "pi":
            return Node("number", value=math.pi)
        if number := self.number(f"1{token}" if token.isalpha() else token):
            return number
        if re.match(_NUMBER, token):
            raise ValueError(f"{token!r} is not a number with a known unit; a product needs its *")
        if token[0].isalpha():
            raise ValueError(
                f"{token!r} is no parameter, unit or function ({' '.join(_FUNCTIONS)})"
            )
        raise ValueError(f"a number or a name should stand where {token!r} does")

    def call(self, function: str) -> Node:
        if not self.take("("):
            raise ValueError(f"{function} needs brackets")
        operands = [self.sum()]
        while self.take(","):
            operands.append(self.sum())
        if (len(operands) > 1) != (takes_several := function in ("min", "max")):
            raise ValueError(f"{function} takes {'two or more values' if takes_several else 'one'}")
        return self.closed(Node(function, tuple(operands)))

    def closed(self, node: Node) -> Node:
        if not self.take(")"):
            raise ValueError("a bracket is not closed")
        return node

    def number(self, text: str) -> Node | None:
        as_angle = [(units.parse_angle, _ANGLE)] if self.is_angle else []  # 2h is then 30 degrees
        for parse, dimension in ((units.parse_number, None), *as_angle, *_UNITS):
            with suppress(ValueError):
                return Node("number", value=parse(text), dimension=dimension)
        return None


def _names(node: Node) -> frozenset[str]:
    if node.operation in RANGEABLE:
        return frozenset([node.operation])
    return frozenset().union(*map(_names, node.operands))


def _value(node: Node, known: Mapping[str, Any]) -> Any:
    import numpy as np

    if not node.operands:
        value = node.value if node.operation == "number" else known[node.operation]
        return np.asarray(value, float)[()]
    return _applied(node.operation, [_value(operand, known) for operand in node.operands])


def _applied(operation: str, operands: list[Any]) -> Any:
    import numpy as np

    if operation in ("min", "max"):
        return reduce(np.minimum if operation == "min" else np.maximum, operands)
    return np.sqrt(*operands) if operation == "sqrt" else _ARITHMETIC[operation](*operands)


def _interval(node: Node, known: Mapping[str, Interval]) -> Interval:
    """Interval arithmetic: each operation is monotonic, except across 0."""
    import numpy as np

    operation = node.operation
    if not node.operands:
        low, high = (node.value, node.value) if operation == "number" else known[operation]
        return np.float64(low), np.float64(high)
    spans = [_interval(operand, known) for operand in node.operands]
    if operation in ("min", "max", "sqrt"):
        floor = 0.0 if operation == "sqrt" else -np.inf
        low, high = ([np.maximum(span[k], floor) for span in spans] for k in (0, 1))
        return _applied(operation, low), _applied(operation, high)
    first = list(spans[0])
    if operation in ("abs", "^"):
        first.append(np.clip(0.0, *spans[0]))
    rest = [[end] for end in spans[1]] if len(spans) == 2 else [[]]
    values = [_applied(operation, [end, *other]) for end in first for other in rest]
    low, high = reduce(np.fmin, values), reduce(np.fmax, values)
    if operation in ("/", "^"):
        divisor = spans[1] if operation == "/" else spans[0]
        pole = (divisor[0] <= 0) & (divisor[1] >= 0) & ((operation == "/") | (spans[1][0] < 0))
        return np.where(pole, -np.inf, low), np.where(pole, np.inf, high)
    return low, high


def _dimension(node: Node) -> Dimension:
    operation = node.operation
    if not node.operands:
        return node.dimension if operation == "number" else _DIMENSIONS[RANGEABLE[operation].unit]
    parts = [_dimension(operand) for operand in node.operands]
    stated = [part for part in parts if part is not None]
    if operation in ("*", "/"):
        sign = 1 if operation == "*" else -1
        if len(stated) < 2:
            return None
        return stated[0][0] + sign * stated[1][0], stated[0][1] + sign * stated[1][1]
    if operation in ("^", "sqrt"):
        if parts[0] is None or (operation == "^" and _names(node.operands[1])):
            return None
        power = 0.5 if operation == "sqrt" else float(Expression("", node.operands[1])({}))
        return parts[0][0] * power, parts[0][1] * power
    for other in stated[1:]:
        if not _same(stated[0], other):
            raise ValueError(f"one part is {_spelt(stated[0])}, and another {_spelt(other)}")
    return stated[0] if stated else None


def _same(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return math.dist(one, other) < 1e-9


def _spelt(dimension: tuple[float, float]) -> str:
    if _same(dimension, _PURE):
        return "a pure number"
    named = (unit for unit, known in _DIMENSIONS.items() if _same(known, dimension))
    powers = (f"{unit}^{p:g}" for unit, p in zip(("s", "rad"), dimension, strict=True) if p)
    return f"in {next(named, ' '.join(powers))}"
