"""A NumPy formula as a program for the kernel, recorded by calling it with symbols.

A symbol stands for one number of each item of a batch, or for a last axis of them, such as the
places over which a risk is summed. Whatever a symbol cannot do faithfully, such as decide an
``if``, raises, and the formula then stays in NumPy. The operations are those of operations.c.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce, wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

_F = TypeVar("_F", bound=Callable[..., Any])


class Untraceable(TypeError):
    """A formula does something that a program cannot."""


class Node(NamedTuple):
    operation: str
    arguments: tuple[int, ...]
    #: A family, the values of a constant, or the place of an arg.
    extra: Any = None


class _Tape:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.places: dict[Any, int] = {}
        #: The nodes that differ along the last axis, and those that are one known number.
        self.varying: set[int] = set()
        self.numbers: dict[int, float] = {}
        self.solving = False

    def add(self, node: Node, key: Any) -> int:
        """The place of a node; one that comes twice is kept once."""
        place = self.places.setdefault(key, len(self.nodes))
        if place == len(self.nodes):
            self.nodes.append(node)
        return place

    def symbol(self, value: Any) -> Symbol:
        if type(value) is Symbol:
            return value
        values = np.array(value, float, ndmin=1)
        if values.ndim > 1 or not values.size:
            raise Untraceable("a constant with several axes")
        length = len(values) if len(values) > 1 else None
        if length and (values == values[0]).all():
            values = values[:1]
        place = self.add(Node("given", (), values), values.tobytes())
        if len(values) > 1:
            self.varying.add(place)
        else:
            self.numbers[place] = values.item()
        return Symbol(self, place, length)


def _common_length(symbols: Sequence[Symbol]) -> int | None:
    lengths = {symbol.length for symbol in symbols} - {None}
    if len(lengths - {1}) > 1:
        raise Untraceable("last axes of different lengths")
    return max(lengths, default=None)  # type: ignore[type-var]


def symbolic(*values: Any) -> bool:
    return Symbol in map(type, values)


def record(operation: str, *values: Any, extra: Any = None) -> Any:
    """The symbol of an operation on some values, of which at least one is a symbol."""
    tape = next(value.tape for value in values if type(value) is Symbol)
    symbols = [tape.symbol(value) for value in values]
    places, length = tuple(symbol.place for symbol in symbols), _common_length(symbols)
    neutral = _NEUTRAL.get(operation)
    if neutral is not None and tape.numbers.get(places[1]) == neutral:
        return Symbol(tape, places[0], length)
    if operation in ("add", "multiply") and tape.numbers.get(places[0]) == neutral:
        return Symbol(tape, places[1], length)
    place = tape.add(Node(operation, places, extra), (operation, places, id(extra)))
    if not tape.varying.isdisjoint(places):
        tape.varying.add(place)
    return Symbol(tape, place, length)


class Symbol(NDArrayOperatorsMixin):
    """A node of a program. `length` is that of its last axis, if it has one beside the batch's."""

    __slots__ = ("length", "place", "tape")

    def __init__(self, tape: _Tape, place: int, length: int | None = None) -> None:
        self.tape, self.place, self.length = tape, place, length

    def __bool__(self) -> bool:
        raise Untraceable("a decision on a value")

    def __array__(self, *args: Any, **options: Any) -> Any:
        raise Untraceable("an array of symbols")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or options or not (name in _DIRECT or name in _COMPOSED):
            raise Untraceable(name)
        return record(name, *values) if name in _DIRECT else _COMPOSED[name](*values)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function.__name__ not in _FUNCTIONS:
            raise Untraceable(function.__name__)
        return _FUNCTIONS[function.__name__](*args, **options)

    def __getitem__(self, key: Any) -> Symbol:
        if key == (..., None) and self.length is None:
            return Symbol(self.tape, self.place, 1)
        if key == (..., 0) and self.length and self.place not in self.tape.varying:
            return Symbol(self.tape, self.place)
        raise Untraceable("an index")

    def _reduced(self, operation: str, axis: int) -> Any:
        if axis != -1 or self.length is None:
            raise Untraceable("a sum over the batch")
        if self.place not in self.tape.varying:
            return self[..., 0] * (self.length if operation == "sum" else 1)
        node = Node(operation, (self.place,))
        return Symbol(self.tape, self.tape.add(node, node))

    def sum(self, axis: int) -> Any:
        return self._reduced("sum", axis)

    def max(self, axis: int) -> Any:
        return self._reduced("largest", axis)

    def min(self, axis: int) -> Any:
        return -(-self).max(axis)


def _power(base: Any, exponent: Any) -> Any:
    if not isinstance(exponent, int) or not 0 < exponent < 9:
        raise Untraceable("a power")
    return reduce(np.multiply, [base] * exponent)


def _broadcast(*values: Any) -> list[Symbol]:
    tape = next(value.tape for value in values if type(value) is Symbol)
    symbols = [tape.symbol(value) for value in values]
    return [Symbol(tape, symbol.place, _common_length(symbols)) for symbol in symbols]


def _logaddexp(x: Any, y: Any) -> Any:
    larger, smaller = np.where(x < y, y, x), np.where(x < y, x, y)
    return np.where(np.isinf(larger), larger, larger - record("log_expit", larger - smaller))


def _inner(values: Any, weights: Any) -> Any:
    if symbolic(weights) or np.ndim(weights) != 1 or values.length is None:
        raise Untraceable("a matrix product")
    return (values * weights).sum(-1)


_LARGEST = np.finfo(float).max
_NEUTRAL = {"add": 0.0, "subtract": 0.0, "multiply": 1.0, "divide": 1.0}
_DIRECT = {
    *("add", "subtract", "multiply", "divide", "negative", "absolute", "maximum", "sqrt"),
    *("less", "less_equal", "equal", "exp", "expm1", "log", "log1p", "log_expit", "gammaln"),
}
#: A truth value is the number 0 or 1.
_COMPOSED: dict[str, Callable[..., Any]] = {
    "minimum": lambda x, y: -np.maximum(-x, -y),
    "greater": lambda x, y: np.less(y, x),
    "greater_equal": lambda x, y: np.less_equal(y, x),
    "not_equal": lambda x, y: 1 - np.equal(x, y),
    "bitwise_and": np.multiply,
    "bitwise_or": np.maximum,
    "invert": lambda x: 1 - x,
    "isfinite": lambda x: np.abs(x) < np.inf,
    "isinf": lambda x: np.abs(x) == np.inf,
    "isnan": lambda x: np.not_equal(x, x),
    "square": lambda x: x * x,
    "power": _power,
    "expit": lambda x: np.exp(record("log_expit", x)),
    "exprel": lambda x: record("deform", 1.0, x),
    "logaddexp": _logaddexp,
    "spacing": lambda x: x * np.finfo(float).eps,
    "matmul": _inner,
}
_FUNCTIONS: dict[str, Any] = {
    "where": lambda *values: record("where", *values),
    "broadcast_arrays": _broadcast,
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "polyval": lambda terms, x: reduce(lambda total, term: total * x + term, terms),
    "nan_to_num": lambda x: np.where(x == x, np.clip(x, -_LARGEST, _LARGEST), 0.0),
    "sum": lambda x, axis: x.sum(axis),
}


def primitive(operation: str) -> Callable[[_F], _F]:
    """Mark a function as one that the kernel has under this name."""

    def decorate(function: _F) -> _F:
        @wraps(function)
        def either(*values: Any) -> Any:
            return record(operation, *values) if symbolic(*values) else function(*values)

        return either  # type: ignore[return-value]

    return decorate


def root(function: Callable[[Any], Any], guess: Any, step: Any) -> Any:
    """The symbol of the root of a function that rises."""
    guess, step = _broadcast(guess, step)
    tape = guess.tape
    if tape.solving or guess.length is not None:
        raise Untraceable("an equation in each lane, or within another")
    unknown, tape.solving = record("unknown", guess, step, extra=object()), True
    residual, tape.solving = tape.symbol(function(unknown)), False
    if residual.length is not None:
        raise Untraceable("an equation in each lane")
    return record("root", residual, unknown)


def trace(function: Callable[..., Any], predictors: int, args: int) -> list[Node] | None:
    """The nodes of ``function(*predictors, *args)``, or None if it has no program.

    The predictors have the first places and are not listed. The last node is the result.
    """
    tape = _Tape()
    given = [Node("given", (), i - predictors) for i in range(predictors + args)]
    try:
        result = tape.symbol(function(*(Symbol(tape, tape.add(node, node)) for node in given)))
    except (TypeError, AttributeError, IndexError, ValueError):
        # A true fault in the formula is raised when NumPy evaluates it.
        return None
    if result.length is not None:
        return None
    last = result.place
    if last < predictors:
        last = record("maximum", result, result).place
    needed = {last, *range(predictors)}
    for place in range(last, predictors - 1, -1):
        if place in needed:
            needed.update(tape.nodes[place].arguments)
    order = {place: new for new, place in enumerate(sorted(needed))}
    kept = (tape.nodes[place] for place in list(order)[predictors:])
    return [Node(name, tuple(order[a] for a in own), extra) for name, own, extra in kept]
