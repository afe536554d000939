"""`utm check`, against the worked values of the machines' designs."""

import pytest
from bench import profile_with
from helpers import objects

from utm_ophyd import RefusedError, Specimen
from utm_ophyd._suitability import drive_train
from utm_ophyd._suitability.materials import typical
from utm_ophyd.cli import main
from utm_ophyd.devices._readings import Scale
from utm_plans import tensile

PLASTICS, POLYMER, BENCH = "plastics-10kn", "polymer-49kn", "tension-torsion-78kn"


@pytest.fixture
def check(capsys):
    def check(machine, options="", status=0):
        with pytest.raises(SystemExit) as ended:
            main(["check", "--machine", str(machine), "--json", *options.split()])
        assert ended.value.code == status
        return {each["check"]: {**each, **each["values"]} for each in objects(capsys.readouterr().out)}

    return check


def variant(folder, text):
    (folder / "variant.toml").write_text(f'based_on = "{PLASTICS}"\n{text}')
    return folder / "variant.toml"


def test_what_is_impossible_is_refused_with_the_true_limit(check):
    assert "8.86 mm/min" in check(POLYMER, "--speed 50", status=2)["speed"]["text"]
    assert "360" in check(BENCH, "--angle 720", status=2)["stroke"]["text"]
    assert check(PLASTICS, "--width 10 --thickness 2 --gauge-length 250", status=2)["stroke"]["verdict"] == "refused"
    assert check(PLASTICS, "--test torsion", status=2) == check("polisher", status=2) == {}


def test_an_ordinary_test_raises_no_doubt_and_an_unknown_material_is_not_guessed(check):
    found = check(PLASTICS, "--specimen d638-I --thickness 3.2 --material PLA")
    assert {each["verdict"] for each in found.values()} == {"ok", "note"}
    found = check(PLASTICS, "--specimen d638-I --thickness 3.2 --material unobtainium")
    assert "not judged" in found["load"]["text"]


@pytest.mark.parametrize(
    ("name", "strength"),
    [("eSun PLA+ (red)", 60), ("mild-steel", 420), ("Acero AISI 1045", 630), ("Latón", 390), ("stainless steel", 600),
     ("PPA-CF", 168), ("PLA-CF", None), ("plaster", None), (None, None)],
)  # fmt: skip
def test_a_material_is_known_by_a_word_in_its_name(name, strength):
    assert typical(name).strength == strength


@pytest.mark.parametrize(
    ("machine", "options", "load"),
    [
        (PLASTICS, "--specimen d638-I --thickness 7 --strength 102", 9282),
        (POLYMER, "--specimen d638-I --thickness 7 --strength 38", 3458),
        (BENCH, "--diameter 10 --strength 830", 65_190),
        (BENCH, "--diameter 10 --strength 1400 --test torsion", 274.9),
    ],
)
def test_the_expected_load(check, machine, options, load):
    assert check(machine, options)["load"]["peak_load"] == pytest.approx(load, rel=2e-4)


def test_the_benchs_pressure_and_shear_strain_and_the_inverters_frequency(check):
    assert check(BENCH, "--diameter 10 --strength 830")["load"]["bar"] == pytest.approx(83.6, abs=0.05)
    twist = check(BENCH, "--diameter 10 --gauge-length 300 --angle 360")["stroke"]
    assert twist["shear_strain"] == pytest.approx(0.105, abs=5e-4)
    assert check(POLYMER, "--speed 5")["frequency"]["hertz"] == pytest.approx(33.8, abs=0.06)


def test_a_specimen_that_is_too_strong_or_too_weak_gets_a_size_or_a_cell_that_would_do(check, tmp_path):
    load = check(variant(tmp_path, "capacity = 5000"), "--specimen d638-I --thickness 7 --strength 75")["load"]
    assert (load["verdict"], load["thickness"]) == ("doubtful", pytest.approx(5.13, abs=0.005))
    cell = check(PLASTICS, "--width 6 --thickness 2 --material rubber")["cell"]
    assert cell["verdict"] == "doubtful"
    assert "cell of 240 to 1200 N" in cell["text"]


@pytest.mark.parametrize(("kind", "percent"), {"I": 113, "II": 81, "III": 113, "IV": 276, "V": 864}.items())
def test_the_greatest_nominal_elongation(check, kind, percent):
    assert int(100 * check(PLASTICS, f"--specimen d638-{kind} --thickness 3")["stroke"]["greatest_strain"]) == percent


@pytest.mark.parametrize(("newtons", "strain"), [(10_000, 0.0326), (6000, 0.0195)])
def test_the_stiffness_rule_of_d638(check, tmp_path, newtons, strain):
    machine = variant(tmp_path, "[load_cell]\ncapacity = 10000")
    options = f"--specimen d638-I --width 10 --thickness 10 --strength {newtons / 100} --break-strain 0.025"
    found = check(machine, options)["stiffness"]
    assert found["least_break_strain"] == pytest.approx(strain, abs=5e-5)
    assert found["verdict"] == ("doubtful" if strain > 0.025 else "ok")


def test_the_speed_that_d638_asks_for_and_the_rules_for_wire(check):
    found = check(PLASTICS, "--specimen d638-I --thickness 3 --material PETG --speed 5")
    assert "and so for 50 mm/min" in found["time"]["text"]
    found = check(BENCH, "--diameter 4 --gauge-length 400 --material brass --pull 200")
    assert (found["wire"]["verdict"], found["pull"]["verdict"]) == ("ok", "doubtful")


def test_the_camera_that_class_b2_needs(check, tmp_path):
    found = check(PLASTICS, "--specimen d638-I --thickness 3")["camera"]
    assert (found["whole_pixels_per_mm"], found["whole_pixel_megapixels"]) == pytest.approx((200, 75))
    coarse = variant(tmp_path, "[camera]\nresolution = [640, 480]\nfield_of_view = 300")
    assert "Frame at most 160 mm" in check(coarse, "--specimen d638-I --thickness 3")["camera"]["text"]


def screw_of(profile):
    return next(each for each in drive_train(profile) if each.check == "screw")


def test_the_screws_torque_efficiency_and_self_locking(check):
    assert check(PLASTICS)["resolution"]["steps_per_unit"] / 8 == pytest.approx(1360.544, abs=1e-3)
    assert "can overload" in check(PLASTICS)["stall"]["text"]
    screw = screw_of(profile_with(load_cell={"capacity": 10_000}))
    assert (screw.values["torque_to_raise"], screw.values["efficiency"]) == pytest.approx((12.36, 0.258), abs=0.004)
    assert screw.verdict == "ok"
    screw = screw_of(profile_with(POLYMER, capacity=24_517, drive={"lead": 8.4}))
    assert tuple(screw.values.values()) == pytest.approx((74.96, 8.87, 0.437), rel=1e-3)
    assert "NOT self-locking" in screw_of(profile_with(screw={"friction": 0.01})).text


def test_extension_from_screw_turns_and_the_frames_deflection_from_them():
    scale = Scale(profile_with(frame={"load": [10_000], "deflection": [10 / 25.4 + 10 / 38.1]}))
    extension = 16.3 * profile_with().drive.lead - scale.deflection(2700)
    bar = Specimen.standard("d638-I", thickness=4)
    assert extension == pytest.approx(65.023, abs=5e-4)
    assert 2700 * bar.stress_per_load("tensile") == pytest.approx(51.9, abs=0.05)
    assert extension * bar.strain_per_travel("tensile") == pytest.approx(0.565, abs=5e-4)
    cell_and_bar = Scale(profile_with(frame={"load": [10_000], "deflection": [0.2729 + 10 / 1590]}))
    assert 61.7 / 360 * profile_with().drive.lead - cell_and_bar.deflection(10_000) == pytest.approx(0.4066, abs=3e-4)


def test_a_plan_refuses_the_impossible_and_records_the_doubtful(new_lab):
    lab = new_lab("pla")
    with pytest.raises(RefusedError, match="stroke"):
        lab.RE(tensile(lab.machine, Specimen.strip(10, 2, gauge_length=244)))
    weak = Specimen.strip(2, 1, gauge_length=50, material="PLA")
    (uid,) = lab.RE(tensile(lab.machine, weak, speed=50, until_strain=0.01))
    assert any("Fit a cell of" in warning for warning in lab.catalog[uid].start["warnings"])
