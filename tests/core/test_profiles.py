import pytest

from utm_ophyd import RefusedError
from utm_ophyd._bundled_files import bundled
from utm_ophyd._profile_files import load_profile

REFERENCE = (bundled("profiles") / "plastics-10kn.toml").read_text(encoding="utf-8")


def variant(folder, changes):
    path = folder / "mine.toml"
    path.write_text(f'based_on = "plastics-10kn"\n{changes}', encoding="utf-8")
    return load_profile(path)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ("[travel]\nstroke = -1", "travel.stroke should be greater than 0"),
        ("[travel]\nstrok = 1", "travel.strok is not a known key"),
        ('[travel]\nmax_speed = "3 kN"', "travel.max_speed: .*cannot be converted"),
        ("[travel]\nmax_speed = 500", "travel.max_speed needs .* counts/s"),
        ("[travel]\nmax_speed = 5", "travel: jog_slow may not exceed"),
        ("[load_cell]\nsample_rate = 40", "load_cell.sample_rate should be 10 or 80"),
        ("[load_cell]\ncounts_per_unit = 5000", "load_cell.counts_per_unit puts the capacity"),
        ('[load_cell]\ndata = "D1"', "load_cell.data: 'D1' is not a free pin"),
        ('[load_cell]\ndata = "D2"', "drive.step and load_cell.data are on the same pin"),
        ("[frame]\nload = [1, 2]", "frame: load has 2 values"),
        ("[frame]\nload = [2, 1]\ndeflection = [1, 2]", "each value of load must be greater"),
        ("frame = false", "frame is missing"),
        ("capacity = nan", "capacity: .*finite"),
        ("format = 2", "upgrade"),
        ("capacity = 3,2", "not valid TOML.*line 2"),
    ],
)
def test_an_error_names_the_key(tmp_path, changes, reason):
    with pytest.raises(RefusedError, match=f"mine.toml.*{reason}"):
        variant(tmp_path, changes)


def test_unknown_missing_and_circular_profiles_are_refused(tmp_path):
    with pytest.raises(RefusedError, match="Did you mean 'plastics-10kn'"):
        load_profile("plastic-10kn")
    with pytest.raises(RefusedError, match="does not exist"):
        load_profile(tmp_path / "none.toml")
    (tmp_path / "loop.toml").write_text('based_on = "loop.toml"')
    with pytest.raises(RefusedError, match="leads back"):
        load_profile(tmp_path / "loop.toml")


def test_the_reference_machine_matches_its_design():
    profile = load_profile("plastics-10kn")
    assert profile.steps_per_unit / 8 == pytest.approx(1360.544, abs=1e-3)
    assert profile.load_limit == pytest.approx(9807, abs=0.5)
    assert profile.frame.deflection[-1] == pytest.approx(0.4066 + 0.2729 + 1.29, abs=0.005)


def test_a_variant_changes_only_what_it_names(tmp_path):
    profile = variant(tmp_path, 'encoder = false\n[load_cell]\ncapacity = "0,5 kN"\n[drive]\nstep = "A5"')
    assert (profile.name, profile.encoder, profile.load_limit, profile.travel.stroke) == ("mine", None, 500, 245)
    assert (profile.drive.step.number, profile.drive.step.active) == (19, "low")


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_a_profile_reads_alike_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "plastics-10kn.toml"
    path.write_bytes(REFERENCE.replace("stroke", "Stroke").replace("\n", newline).encode(encoding))
    assert load_profile(path) == load_profile("plastics-10kn")
