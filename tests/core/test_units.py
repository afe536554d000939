import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from utm_ophyd import RefusedError, _units
from utm_ophyd._units import positive, quantity


@pytest.mark.parametrize(
    ("text", "unit", "reason"),
    [
        ("2 mm", "N", "cannot be converted"),
        ("5 %", "deg", "cannot be converted"),
        ("1,234", "N", "ambiguous"),
        ("fast", "mm/min", "must be a number"),
        ("1 mm**9**9**9", "mm", "not a unit"),
        ("1e999", "N", "finite"),
        (math.nan, "N", "finite"),
        (True, "N", "must be a number"),
        (None, "N", "must be a number"),
    ],
)
def test_nonsense_is_refused_by_name(text, unit, reason):
    with pytest.raises(RefusedError, match=f"load.*{reason}"):
        quantity(text, unit, "load")


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("2 kN", "N", 2000),
        ("2kn", "N", 2000),
        ("5 mN", "N", 0.005),
        ("10 kg", "N", 98.0665),
        ("0.2 in/min", "mm/min", 5.08),
        ("3,2", "mm", 3.2),
        ("0,125", "mm", 0.125),
        ("−4", "mm", -4),
        ("1 in2", "mm²", 645.16),
        ("2 Nm", "N·m", 2),
        ("4 rpm", "deg/min", 1440),
        ("1,5 %", "", 0.015),
        ("6 %/min", "1/s", 0.001),
        ("24 h", "s", 86400),
    ],
)
def test_text_may_name_another_unit(text, unit, value):
    assert quantity(text, unit, "x") == pytest.approx(value)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_printed_number_reads_back(number):
    assert quantity(repr(number), "mm", "x") == number


@given(st.text("0123456789.,-+e %/*^()mNkin°²·", max_size=14))
def test_any_text_gives_a_number_or_a_refusal(text):
    try:
        assert math.isfinite(quantity(text, "mm", "x"))
    except RefusedError:
        return


def test_zero_is_not_positive():
    with pytest.raises(RefusedError, match="greater than zero"):
        positive("0", "mm", "width")


@pytest.mark.parametrize(("source", "target"), _units._USUAL_FACTORS)
def test_the_usual_factors_are_pints(source, target):
    assert _units.conversion_factor(source, target) == pytest.approx(_units._registry()(source).to(target).magnitude)
