"""What an interval is wanted for: smooth functions of the coefficients, on a link scale."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from .._common import Array
from .._likelihood.arrays import apply, lengths, take
from .._likelihood.chart import Layout
from .program import compiled_quantity


def _same(values: Array) -> Array:
    return values


@dataclass(frozen=True)
class Target:
    """Several quantities psi = v[0] + function(*v[1:], *args), where v = rows @ coef + offset.

    `rows` is (targets, predictors, coefficients). Each predictor holds coefficients of the location
    or others, never both. A large constant stays in v[0], where it costs no precision.
    Where the question differs by series, `offset` or an arg has the series as a first axis.
    """

    rows: Array
    offset: Array
    function: Callable[..., Array] | None = None
    args: tuple[Array, ...] = ()
    #: From the link scale to the user's, for an array whose last axis is the target.
    back: Callable[[Array], Array] = _same
    falling: Array | bool = False
    #: "shift" if psi = location + sigma w, "standard" if psi = (y - location) / sigma.
    form: str = ""
    #: Logs of sigma, whose Wald interval is taken on sigma itself.
    natural: Array | bool = False
    #: For a probability in a family whose support can end: from some targets and values w to
    #: targets, such as the quantiles less their y, that rise with w and are 0 where psi is w.
    inverse: Callable[[Array, Array], Target] | None = None
    #: Whether psi is the log ratio of two probabilities on the side of the extremes.
    tail_ratio: bool = False
    #: For a quantity that can be infinite, such as a mean: a smooth target for each of these
    #: whose psi is >= 0 exactly where this psi is `pole_side` times infinity.
    pole: Target | None = None
    pole_side: int = 1
    #: Whether each value takes a quadrature, which costs hundreds of times more.
    integral: bool = False

    def psi(self, v: Sequence[Array] | Array, args: Iterable[Array]) -> Array:
        """The values on the link scale, from the predictors `v` along a first axis."""
        return v[0] if self.function is None else v[0] + self.function(*v[1:], *args)

    def at(self, coefficients: Array) -> Array:
        """The values on the user's scale; an infinite coefficient counts only where it is used."""
        v = np.where(self.rows != 0, self.rows * coefficients, 0.0).sum(axis=2) + self.offset
        return self.back(self.psi(v.T, self.args))

    def __len__(self) -> int:
        return len(self.rows)

    def select(self, index: Array) -> Target:
        """Some of the targets, on the link scale."""
        args, offset = tuple(arg[..., index] for arg in self.args), self.offset[..., index, :]
        plain = replace(self.alone(), back=_same, falling=False, natural=False, tail_ratio=False)
        return replace(plain, rows=self.rows[index], offset=offset, args=args)

    def alone(self) -> Target:
        """Without the targets from which missing and infinite limits are worked out."""
        return replace(self, inverse=None, pole=None)

    def of_series(self, index: Array) -> Target:
        """The targets of some of the series."""
        pole = None if self.pole is None else self.pole.of_series(index)
        if self.offset.ndim == 2 and all(arg.ndim == 1 for arg in self.args):
            return self if pole is self.pole else replace(self, pole=pole)
        args = tuple(arg if arg.ndim == 1 else arg[index] for arg in self.args)
        offset = self.offset if self.offset.ndim == 2 else self.offset[index]
        whole = self.inverse
        count = max(len(x) for x in (self.offset[..., 0], *self.args) if x.ndim > 1)

        def inverse(targets: Array, w: Array) -> Target:
            assert whole is not None
            every = np.zeros((count, w.shape[-1]))
            every[index] = w
            return whole(targets, every).of_series(index)

        return replace(self, offset=offset, args=args, pole=pole, inverse=whole and inverse)

    def without_repeats(self) -> Target:
        """The same, with a predictor that comes twice passed once: differences cost its square."""
        function, size = self.function, self.rows.shape[1]
        keys = [self.rows[:, i].tobytes() + self.offset[..., i].tobytes() for i in range(1, size)]
        kept = sorted({keys.index(key) for key in keys})
        if function is None or len(kept) == len(keys):
            return self
        source = [kept.index(keys.index(key)) for key in keys]

        def shared(*values: Array) -> Array:
            return function(*(values[i] for i in source), *values[len(kept) :])

        used = [0, *(i + 1 for i in kept)]
        return replace(
            self, rows=self.rows[:, used], offset=self.offset[..., used], function=shared
        )


def linear(rows: Array, offset: Array | float = 0.0, power: Array | float = 0.0) -> Target:
    """Linear predictors v, shown as exp(power v) where `power` is not 0."""

    def back(values: Array) -> Array:
        return np.where(power == 0, values, np.exp(power * values))

    shifts = np.zeros(len(rows)) + offset
    return Target(rows[:, None], shifts[:, None], back=back, falling=np.asarray(power) < 0)


class Limits(NamedTuple):
    """Confidence limits (levels, series, targets), and which are only the edge of a range."""

    values: Array
    edge: Array


@cache
def _pairs(size: int) -> tuple[Array, Array]:
    return np.tril_indices(size, -1)


@cache
def _stencil(size: int) -> Array:
    """The centre, then steps up and down along each axis and each pair of axes."""
    unit = np.eye(size)
    pairs = [unit[i] + unit[j] for i in range(size) for j in range(i)]
    steps = np.array([*unit, *pairs])
    return np.concatenate([np.zeros((1, size)), steps, -steps])


@dataclass(frozen=True)
class Quantity:
    """One target of one series in each item, as a function of theta, without its origin."""

    layout: Layout | None
    #: v = matrix @ eta + offset.
    matrix: Array
    offset: Array
    function: Callable[..., Array] | None
    args: tuple[Array, ...]
    #: The function has few arguments and costs no pass over the data, so differences serve.
    steps: Array

    def sizes(self, theta: Array) -> Array | float:
        """For each argument, the factor by which a scaling has shrunk it, and so its step."""
        if self.layout is None or (shrinkage := self.layout.shrinkage(theta)) is None:
            return 1.0
        located = self.matrix[:, 1:, self.layout.location].any(axis=2)
        return np.where(located, shrinkage[:, None], 1.0)

    def value(self, theta: Array) -> Array:
        v = apply(self.matrix, theta if self.layout is None else self.layout.eta(theta))
        if self.function is None:
            return v[:, 0]
        return v[:, 0] + self.function(*(v + self.offset).T[1:], *self.args)

    def __call__(self, theta: Array) -> tuple[Array, Array, Array]:
        if (compiled := compiled_quantity(self)) is not None:
            return compiled(theta)
        v = apply(self.matrix, theta if self.layout is None else self.layout.eta(theta))
        value, grad, hess = v[:, 0], self.matrix[:, 0] + np.zeros((len(v), 1)), None
        if self.function is not None:
            size, inner = v.shape[1] - 1, self.matrix[:, 1:]
            steps = (self.steps * self.sizes(theta)).T
            points = (v + self.offset).T[1:, None] + _stencil(size).T[:, :, None] * steps[:, None]
            f = self.function(*points, *self.args)
            up, down = np.split(f[1:] - f[0], 2)
            by_step = np.where(steps > 0, 1 / steps, 0.0)
            bend = up + down
            curve = np.empty((size, size, len(v)))
            i, j = _pairs(size)
            curve[i, j] = curve[j, i] = (bend[size:] - bend[i] - bend[j]) / 2
            curve[range(size), range(size)] = bend[:size]
            curve *= by_step * by_step[:, None]
            back = inner.transpose(0, 2, 1)
            value = value + f[0]
            grad += apply(back, ((up - down)[:size] * by_step / 2).T)
            hess = back @ curve.transpose(2, 0, 1) @ inner
        if self.layout is not None:
            return value, *self.layout.to_theta(theta, grad, hess)
        return value, grad, np.zeros((*grad.shape, grad.shape[1])) if hess is None else hess


def bind(
    target: Target, shift: Array, matrix: Array, root: Array, layout: Layout | None = None
) -> tuple[Quantity, Array]:
    """The items (series, targets) of coefficients = shift + matrix @ eta, and their origins.

    `root` is a root of the coefficients' covariance, which sizes the steps.
    """
    count, (each, predictors, _) = len(shift), target.rows.shape
    rows = target.rows.reshape(each * predictors, -1)
    offset = (shift @ rows.T + target.offset.reshape(-1, len(rows))).reshape(-1, predictors)
    spread = lengths(rows @ root).reshape(-1, predictors)
    quantity = Quantity(
        take(layout, np.repeat(np.arange(count), each)),
        (rows @ matrix).reshape(count * each, predictors, -1),
        offset,
        target.function,
        tuple(np.broadcast_to(arg, (count, each)).ravel() for arg in target.args),
        1e-4 * np.nan_to_num(spread[:, 1:]),
    )
    return quantity, offset[:, 0]
