import pytest
from hypothesis import given
from hypothesis import strategies as st

from utm_ophyd import RefusedError, Specimen
from utm_ophyd._profile_files import load_machine
from utm_ophyd.polisher._programme import spells, timed
from utm_ophyd.polisher._recipe import Step, check_recipe, load_recipe

POLISHER = load_machine("polisher")
# ASTM E3: the ranges of seconds, newtons and rpm, and the direction.
E3 = [
    ((15, 45), (20, 30), (200, 300), "same"),
    ((180, 300), (20, 30), (100, 150), "same"),
    ((120, 300), (20, 30), (100, 150), "same"),
    ((60, 120), (10, 20), (100, 150), "same"),
    ((30, 60), (10, 20), (100, 150), "opposite"),
]


def test_astm_e3_keeps_to_the_standards_ranges_and_suits_the_machine():
    recipe = load_recipe("ASTM-E3")
    check_recipe(recipe, POLISHER)
    for step, (*ranges, direction) in zip(recipe.step, E3, strict=True):
        values = (step.seconds, step.force, step.rpm)
        assert all(least <= value <= most for value, (least, most) in zip(values, ranges, strict=True))
        assert step.direction == direction


@pytest.mark.parametrize(
    ("material", "minutes"),
    [
        ("AISI 1020", [15, 15, 10]),
        ("mild-steel", [15, 15, 10]),
        ("astm A-36 steel", [15, 15, 15, 5]),
        ("SAE1045", [15, 15, 15, 15, 10]),
    ],
)
def test_the_machines_own_recipe_has_its_measured_times_and_alumina_every_15_minutes(material, minutes):
    (step,), warnings = timed(load_recipe("own"), [Specimen(material=material)], None)
    parts = spells(step, None, POLISHER)
    assert ([part.seconds / 60 for part in parts], step.rpm, warnings) == (minutes, 150, [])
    assert all("alumina" in part.chores for part in parts)


@pytest.mark.parametrize("material", [None, "brass", "A360", "10450"])
def test_a_time_that_was_not_measured_is_said_to_be_assumed(material):
    _, (warning,) = timed(load_recipe("own"), [Specimen(material=material)], None)
    assert "40 min is assumed" in warning


def test_mixed_steels_get_the_longest_time_and_a_warning():
    (step,), (warning,) = timed(load_recipe("own"), [Specimen(material="1020"), Specimen(material="A36")], None)
    assert (step.seconds, "longest" in warning) == (3000, True)


@given(st.floats(0.1, 5000), st.floats(10, 5000))
def test_spells_add_up_to_their_step(seconds, period):
    times = [spell.seconds for spell in spells(Step(seconds=seconds, rpm=99, renew_every=period), None, POLISHER)]
    assert sum(times) == pytest.approx(seconds)
    assert 0 < min(times) <= max(times) <= 1.011 * period


def test_a_head_without_a_relay_is_switched_off_before_hands_go_near():
    first, second = Step(seconds=9, rpm=99, abrasive="paper", water=True), Step(seconds=9, rpm=99, abrasive="diamond")
    expected = "Switch the head off. Change to diamond. Switch the water off. Switch the head on."
    assert spells(second, first, POLISHER)[0].chores == expected
    assert not spells(second.model_copy(update={"rpm": 200}), second, POLISHER)[0].chores


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_recipe_is_read_as_people_type_and_save_it(tmp_path, encoding):
    text = 'Format = "1"\r\n[Step]\r\nName = 1\r\nSeconds = "1,5 min"\r\nRPM = "150 rpm"\r\nWater = " On"\r\n'
    text += 'Abrasive = "1 µm\\u001b[2J"\r\nDirection = "Opposite"\r\n'
    (path := tmp_path / "typed.toml").write_bytes(text.encode(encoding))
    expected = Step(name="1", seconds=90, rpm=150, water=True, abrasive="1 µm [2J", direction="opposite")
    assert load_recipe(path).step == (expected,)


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("seconds = 5; rpm = 900", "Step 2 of mine asks for 900 rpm, and polisher gives 30 to 600"),
        ("seconds = 5; rpm = 99; force = 30", "30 N, and polisher gives only 20"),
        ("seconds = 5; rmp = 99", "step 2: rmp is not a known key"),
        ("seconds = -5; rpm = 99", "step 2: seconds"),
        ("seconds = nan; rpm = 99", "finite"),
        ("seconds = '3:00'; rpm = 99", "step 2: seconds"),
        ("seconds = 5 min; rpm = 99", "not valid TOML"),
        ("seconds = 5; rpm = 99; water = 'some'", "step 2: water"),
    ],
)
def test_a_bad_step_is_refused_by_its_number(recipe_file, step, cause):
    with pytest.raises(RefusedError, match=cause):
        check_recipe(load_recipe(recipe_file("seconds = 5; rpm = 99", step)), POLISHER)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("format = 1", "1 to 100 steps"),
        ("step = [1]", "1 to 100 steps"),
        ("format = 2\n[[step]]\nnew = 1", "upgrade"),
    ],
)
def test_a_file_that_is_no_recipe_of_this_version_is_refused(tmp_path, text, cause):
    (path := tmp_path / "other.toml").write_text(text)
    with pytest.raises(RefusedError, match=cause):
        load_recipe(path)


@pytest.mark.parametrize(("name", "cause"), [("astm-e", "Did you mean 'astm-e3'"), ("gone.toml", "does not exist")])
def test_an_unknown_recipe_is_refused(name, cause):
    with pytest.raises(RefusedError, match=cause):
        load_recipe(name)
