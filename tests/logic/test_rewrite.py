"""Binding names and families."""

import pickle

import pytest

from andes_mtl.errors import InputError
from andes_mtl.logic import Atom, normal_form, parse

TRACE = {"t": [0], "flow[1]": [5], "flow[L 2.a-b]": [-4], "cap[L 2.a-b]": [6], "cap[1]": [8]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("abs(flow) >= 3", 1),  # each member on its own side of zero
        ("flow >= 3 or flow <= -3", -7),
        ("not flow >= 3", 7),
        ("abs(flow) <= cap", 2),
        ("flow <= flow[1]", 0),
        ("flow[ L 2.a-b ] <= 0", 4),
    ],
)
def test_a_comparison_holds_for_every_member(text, expected):
    bound = parse(text).bind(TRACE)
    assert set(bound.signals) <= set(TRACE)
    assert parse(str(bound)) == bound == bound.bind(TRACE)
    assert parse(text).robustness(TRACE) == normal_form(bound).robustness(TRACE) == expected


def test_families_must_pair_up():
    with pytest.raises(InputError, match="only one of them has 2"):
        parse("a <= b").bind(["a[1]", "a[2]", "b[1]"])


def test_expansion_is_limited():
    with pytest.raises(InputError, match="200,000 terms"):
        parse("+".join(["abs(a)"] * 10) + "<= 1").bind(f"a[{i}]" for i in range(200))


def test_accents_match_however_they_are_composed():
    assert parse("caf\u00e9 > 0").robustness({"t": [0], "cafe\u0301": [2]}) == 2


def test_negation_reaches_the_atom():
    assert normal_form(parse("not 2*x <= 1")) == Atom((("x", 2.0),), -1.0, strict=True)


def test_a_formula_is_a_value_with_no_truth_of_its_own():
    formula = parse("always (b <= a until abs(c) > b)")
    assert formula.signals == ("b", "a", "c")
    assert pickle.loads(pickle.dumps(formula)) in {formula}
    with pytest.raises(TypeError, match="holds"):
        bool(formula)
