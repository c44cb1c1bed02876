"""Formulas made from formulas: families written out, and negation pushed to the atoms."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from unicodedata import normalize

from andes_mtl.errors import InputError, unknown
from andes_mtl.logic.formula import (
    Always,
    And,
    Atom,
    Comparison,
    Eventually,
    Formula,
    Not,
    Or,
    Release,
    Truth,
    Until,
)
from andes_mtl.logic.names import split_member

MAX_BOUND_TERMS = 200_000

_DUAL: dict[type, type] = {
    And: Or, Or: And, Always: Eventually, Eventually: Always, Until: Release, Release: Until,
}  # fmt: skip


def normal_form(formula: Formula) -> Formula:
    """The formula without `Not` and `Comparison`, with the same robustness and verdict.

    Bind it first: the atoms no longer show which comparison a family stood in.
    """
    match formula:
        case Not(operand):
            return _negated(normal_form(operand))
        case Comparison(_, meaning):
            return meaning
    return _rebuilt(formula, normal_form)


def _negated(formula: Formula) -> Formula:
    """The negation of a formula in normal form, in normal form."""
    match formula:
        case Truth(value):
            return Truth(not value)
        case Atom(terms, constant, strict):
            return Atom(tuple((name, -c) for name, c in terms), -constant, not strict)
    return _rebuilt(formula, _negated, _DUAL[type(formula)])


def _rebuilt(
    formula: Formula, change: Callable[[Formula], Formula], kind: type | None = None
) -> Formula:
    """The formula with each child changed, as another `kind` of the same shape if one is given."""
    kind = kind or type(formula)
    children = tuple(map(change, formula.children))
    match formula:
        case Not():
            return kind(*children)
        case And() | Or():
            return kind(children)
        case Always() | Eventually() | Until() | Release():
            return kind(formula.interval, *children)
    return formula


def bind(formula: Formula, names: Iterable[str]) -> Formula:
    """See `Formula.bind`."""
    signals = {normalize("NFC", name): name for name in names}
    families: dict[str, dict[str, str]] = defaultdict(dict)
    for key, name in signals.items():
        family, member = split_member(key)
        if member is not None and family not in signals:
            families[family][member] = name
    terms = 0

    def expand(node: Formula) -> Formula:
        nonlocal terms
        if not isinstance(node, Atom | Comparison):
            return _rebuilt(node, expand)
        renamings = _renamings(node, signals, families)
        terms += len(renamings) * sum(len(n.terms) for n in node.walk() if isinstance(n, Atom))
        if terms > MAX_BOUND_TERMS:
            raise InputError(
                f"with its families written out, the formula has over {MAX_BOUND_TERMS:,} terms, "
                "which is the limit; use fewer members or fewer abs()"
            )
        members = tuple(_renamed(node, renaming) for renaming in renamings)
        return members[0] if len(members) == 1 else And(members)

    return expand(formula)


def _renamings(
    comparison: Formula, signals: Mapping[str, str], families: Mapping[str, Mapping[str, str]]
) -> list[dict[str, str]]:
    """For each member of the comparison's families, the signal that each name stands for."""
    single, grouped = {}, {}
    for name in comparison.signals:
        key = normalize("NFC", name)
        if key in signals:
            single[name] = signals[key]
        elif key in families:
            grouped[name] = families[key]
        else:
            raise unknown("signal", name, [*families, *signals])
    if not grouped:
        return [single]
    (first, members), *others = grouped.items()
    for other, theirs in others:
        if unpaired := sorted(members.keys() ^ theirs.keys()):
            raise InputError(
                f"'{comparison}' pairs the families {first} and {other} member by member, "
                f"but only one of them has {unpaired[0]}"
            )
    return [single | {name: group[m] for name, group in grouped.items()} for m in members]


def _renamed(formula: Formula, names: Mapping[str, str]) -> Formula:
    match formula:
        case Atom(terms):
            merged: dict[str, float] = defaultdict(float)  # flow - flow[1] meets itself
            for name, coefficient in terms:
                merged[names[name]] += coefficient
            return replace(formula, terms=tuple(merged.items()))
        case Comparison(parts, meaning):
            parts = tuple(names[part] if i % 2 else part for i, part in enumerate(parts))
            return Comparison(parts, _renamed(meaning, names))
    return _rebuilt(formula, lambda child: _renamed(child, names))
