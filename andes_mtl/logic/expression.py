"""Arithmetic on signals. With ``abs``, an expression is a tree of maxima and minima of sums."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from andes_mtl.errors import InputError
from andes_mtl.logic.formula import And, Atom, Formula, Or

MAX_TERMS = 5_000


@dataclass(frozen=True)
class Linear:
    """``Σ coefficient·signal + constant``."""

    terms: dict[str, float]
    constant: float = 0.0

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, (self.constant, *self.terms.values()))):
            raise InputError("this number is too large")

    @property
    def size(self) -> int:
        return len(self.terms)


@dataclass(frozen=True)
class Extreme:
    """The larger of two expressions, or the smaller."""

    larger: bool
    a: "Expression"
    b: "Expression"

    def __post_init__(self) -> None:
        check_size(self.size)

    @cached_property
    def size(self) -> int:
        return self.a.size + self.b.size


Expression: TypeAlias = Linear | Extreme


def check_size(terms: int) -> None:
    """Refuse a formula that has grown past the limit."""
    if terms > MAX_TERMS:
        raise InputError(
            f"the formula expands to over {MAX_TERMS:,} terms, which is the limit; "
            "each abs() in a comparison doubles it"
        )


def add(x: Expression, y: Expression) -> Expression:
    """``x + y``, by ``max(a, b) + y = max(a + y, b + y)``."""
    if isinstance(x, Extreme):
        return Extreme(x.larger, add(x.a, y), add(x.b, y))
    if isinstance(y, Extreme):
        return Extreme(y.larger, add(x, y.a), add(x, y.b))
    sums = {name: x.terms.get(name, 0.0) + c for name, c in y.terms.items()}
    return Linear(x.terms | sums, x.constant + y.constant)


def scale(x: Expression, times: float, over: float = 1.0) -> Expression:
    """``x * times / over``. A negative factor turns maxima into minima."""
    if isinstance(x, Extreme):
        flips = (times < 0) != (over < 0)
        return Extreme(x.larger != flips, scale(x.a, times, over), scale(x.b, times, over))
    terms = {name: c * times / over for name, c in x.terms.items()}
    return Linear(terms, x.constant * times / over)


def absolute(x: Expression) -> Expression:
    """``|x| = max(x, -x)``."""
    if isinstance(x, Linear) and not x.terms:
        return Linear({}, abs(x.constant))
    return Extreme(True, x, scale(x, -1))


def positive(x: Expression, strict: bool) -> Formula:
    """The formula ``x >= 0``, or ``x > 0``, whose robustness is x."""
    if isinstance(x, Linear):
        return Atom(tuple(x.terms.items()), x.constant, strict)
    return (Or if x.larger else And)((positive(x.a, strict), positive(x.b, strict)))
