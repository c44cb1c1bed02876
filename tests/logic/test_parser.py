"""The text of formulas."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from andes_mtl.errors import InputError
from andes_mtl.logic import Atom, normal_form, parse, parse_linear
from tests.logic.definition import formulas


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("always a>0 until b>0", "(always a>0) until (b>0)"),
        ("not a>0 until b>0 and c>0", "((not a>0) until b>0) and c>0"),
        ("a>0 or b>0 and c>0 implies d>0", "not (a>0 or (b>0 and c>0)) or d>0"),
        ("a>0 implies b>0 implies c>0", "a>0 implies (b>0 implies c>0)"),
        ("a>0 until b>0 until c>0", "a>0 until (b>0 until c>0)"),
        ("ALWAYS [0, End]\n ABS(Δf) ≤ .5e0", "always 0.5 >= Δf >= -0.5"),
        ("android + notch >= order", '"android" + "notch" - "order" >= 0'),
    ],
)
def test_precedence_and_spelling(text, same):
    assert normal_form(parse(text)) == normal_form(parse(same))


@given(formulas)
def test_printing_reads_back(formula):
    assert parse(str(formula)) == formula


def test_a_comparison_prints_as_it_was_written():
    text = 'always[2, 5] (abs(df) <= 4e-1 or -1 < ("omega G 1" - 1)*60 < 1)'
    assert str(parse(text)) == text


@pytest.mark.parametrize("name", ["end", "a b", 'a"b', "1st", "or[1]", "f[ 1]", "f[a[0]]", "or.x"])
def test_awkward_names_are_quoted(name):
    atom = Atom(((name, -2.0),), 1.0)
    assert normal_form(parse(str(atom))) == atom


expressions = st.recursive(
    st.sampled_from(["x", "y", "2", "0.25"]),
    lambda inner: st.one_of(
        st.builds("abs({})".format, inner),
        st.builds("{} {} {}".format, inner, st.sampled_from("+-"), inner),
        st.builds(str.format, st.sampled_from(["-({})", "3*({})", "({})/-4", "({})*0"]), inner),
    ),
    max_leaves=4,
)


@given(expressions, expressions, st.integers(-9, 9), st.integers(-9, 9))
def test_arithmetic_agrees_with_python(left, right, x, y):
    value = parse(f"{left} + x >= {right}").robustness({"t": [0], "x": [x], "y": [y]})
    assert value == pytest.approx(eval(f"{left} + x - ({right})", {"x": x, "y": y}))


def test_linear_expressions():
    assert parse_linear('60*("omega GENROU 1" - 1)') == ({"omega GENROU 1": 60}, -60)
    with pytest.raises(InputError, match="no abs"):
        parse_linear("abs(x)")


@pytest.mark.parametrize(
    ("marked", "message"),
    [
        ("df @== 0", "write a band"),
        ("df @=< 0", "write <="),
        ("a > 0 @&& b > 0", "write 'and'"),
        ("a > 0 -@> b > 0", "write 'implies'"),
        ("G[0,2] @df > 0", "write 'always'"),
        ("F@(df > 0)", "write 'eventually'"),
        ("always@[5,2] df > 0", r"reversed; did you mean \[2, 5\]"),
        ("always[@-1,2] df > 0", "an interval is"),
        ("always@[0,1e999] df > 0", "finite"),
        ("a * @b > 0", "product of signals"),
        ("1 / @b > 0", "division by a signal"),
        ("a / (@1 - 1) > 0", "division by zero"),
        ("a > @NaN", "not a finite number"),
        ("a > @1e999", "too large"),
        ("a > 0.5 @Hz", "no unit"),
        ("a > 0@,5", "decimals with a point"),
        ("1 @< 2", "two numbers"),
        ("0 < a @> 1", "one way"),
        ("always @df", "compare it"),
        ("(@a > 0) + 1 > 0", "needs a quantity"),
        ("always (a > 0@", r"ends too soon: expected '\)'"),
        ("a > 0 and\n b > @$", "unexpected"),
    ],
)
def test_errors_point_at_the_place(marked, message):
    with pytest.raises(InputError, match=message) as error:
        parse(marked.replace("@", ""))
    line, caret = str(error.value).splitlines()[-2:]
    assert line[2:] == marked.splitlines()[-1].replace("@", "")
    assert caret.index("^") - 2 == marked.splitlines()[-1].index("@")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "empty"),
        ("x > 0 and " * 1001 + "true", "limit is 10,000"),
        ("not " * 2000 + "x > 0", "nested too deeply"),
        ("-" * 9000 + "x > 0", "nested too deeply"),
        ("x > 0 until " * 800 + "true", "nested too deeply"),
        ("abs(" * 30 + "x" + ")" * 30 + " > 0", "5,000 terms"),
        ("abs(x)+" * 1000 + "1 > 0", "5,000 terms"),
        (" and ".join(["abs(x)+" * 10 + "1 > 0"] * 100), "5,000 terms"),
    ],
    ids=range(8),
)
def test_limits(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    "text", ["(" * 4000 + "x>0" + ")" * 4000, "x>0 implies " * 37 + "x>0"], ids=len
)
def test_the_deepest_formulas_can_be_judged(text):
    assert parse(str(parse(text))).holds({"t": [0], "x": [1]})


def test_fuzzing_gives_a_formula_or_an_input_error():
    rng, parsed = random.Random(0), 0
    valid = 'always [ 0 , 2 ] ( abs ( x - 1 ) / 2 <= 3 until not "y" > f[1] * 1e3 ) or true'
    words = valid.split()
    noise = [*words, "end", "implies", "1e308", "\0", "\n", "é", '"', "≤", "²", ".", "İ"]
    for _ in range(3000):
        text = list(words)
        for _ in range(rng.randint(1, 3)):
            i = rng.randrange(len(text))
            text[i : i + rng.randint(0, 2)] = rng.choices(noise, k=rng.randint(0, 1))
        try:
            formula = parse(" ".join(text))
        except InputError:
            continue
        parsed += 1
        assert parse(str(formula)) == formula
    assert parsed > 100
