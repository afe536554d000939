import contextlib
import re
import shlex
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from utm_ophyd import Curve, RefusedError, hookimpl
from utm_ophyd._plugins import plugin_manager
from utm_ophyd._reading import read_curves
from utm_plugins.readers import _numbers, _text, _workbook, utm_read

FORCES = [i * 10.25 for i in range(8)]
ROWS = "".join(f"{i / 2},{i / 8},{force}\n" for i, force in enumerate(FORCES))
PLAIN = "Time (s),Travel (mm),Force (N)\n" + ROWS
EXPORT = (
    "# format,utm-ophyd-csv 1\n# test,tensile\n# standard,d638\n# end_reason,break\n# lost_samples,3\n# samples,8\n"
    '# compliance_removed,true\n# name,"\'=a,\n1,2"\n# width,3.0,mm\n# thickness,2.0,mm\n# meta:batch,7b\n'
    "# unit:force,N\n"
    "elapsed,position,force,raw_force,extension,strain,stress,segment,cycle,sequence\n"
) + "".join(f"{i},{2 * i},{'' if i == 2 else 6 * i},9,{i / 4},0.1,{i},1,0,{i}\n" for i in range(8))


def suggested(message):
    """What follows each `--column` in a message, as a shell would pass it on."""
    return [shlex.split(option.rstrip(".,;"))[0] for option in re.findall(r'--column ("[^"]*"|\S+)', str(message))]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (" \r\n", "empty"),
        (bytes(range(256)), "binary"),
        (bytes(4096), "binary"),
        (b"PK\x03\x04sheet", "workbook that is cut off"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook that is cut off"),
        ("1," * 200_000, "longer than"),
        (PLAIN + "\0" * 512, "zero bytes"),
        ("Time (s),Force (N)\n", "no curve"),
        (PLAIN + "4.0,1.0", "cut off in line 10"),
        (PLAIN + "4.0,1.0,8", "cut off in line 10"),
        (PLAIN + "4.0,1.0,8x\n", "line 10 has '8x'"),
        (PLAIN.replace("0.0,", "0.o,", 1), "line 2 has '0.o'"),
        (PLAIN.replace("5\n", "5-\n"), "line 3 has '10.25-'"),
        (PLAIN.replace(".", ","), "more cells"),
        (PLAIN + "4.0,1.0,1,082.5\n", "line 10 has more cells"),
        (PLAIN.replace("Force (N)", "Force (V)"), "no unit of load"),
        (PLAIN.replace("Force (N)", "Humidity (%)"), "no curve"),
        ("Time (s),Force (N)\n" + "".join(f"{i},0.5\n" for i in range(8)), "never changes"),
        (EXPORT.replace("csv 1", "csv 2"), "Upgrade"),
    ],
    ids=lambda value: repr(value)[-24:],
)
def test_unsafe_file_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(RefusedError, match=cause):
        read(content)


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_LINES"])
def test_oversized_file_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(_text, limit, 5)
    with pytest.raises(RefusedError, match="Split it"):
        read(PLAIN)


@pytest.mark.parametrize(("limit", "cause"), [(10, "unpacks to"), (10_000, "reaches to cell XFD1048576")])
def test_oversized_workbook_is_refused_before_it_is_unpacked(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(_workbook, "MOST_UNPACKED_BYTES", limit)
    with zipfile.ZipFile(path := tmp_path / "large.xlsx", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", '<worksheet><dimension ref="A1:XFD1048576"/>')
    with pytest.raises(RefusedError, match=cause):
        utm_read(path)


@pytest.mark.parametrize("spelling", ["{:.3f}", "{:.7g}", "{:.0f}", "{:.4E}", '"{:.2f}"'])
@pytest.mark.parametrize("size", [0.0123456, 1234.56])
def test_a_cut_anywhere_in_the_last_line_gives_no_wrong_number_silently(read, spelling, size):
    forces = [spelling.format(size * (100 if "0f" in spelling else 1) * (1 + i / 7)) for i in range(30)]
    text = "Time (s),Force (N)\n" + "".join(f"{i},{force}\n" for i, force in enumerate(forces))
    whole = read(text)[0].force
    assert read(text[:-1])[0].force == pytest.approx(whole)
    for cut in range(2, len(forces[-1]) + 5):
        with contextlib.suppress(RefusedError):
            (curve,) = read(text[:-cut])
            assert "cut off" in "".join(curve.warnings) or curve.force == pytest.approx(whole[: len(curve)], rel=1e-3)


@given(
    st.sampled_from(
        [PLAIN, EXPORT, "Width: 3 mm\n" + PLAIN.replace(",", " ") * 2, "Tare\nStart Test\n" + "1.5\n2\n" * 4]
    ),
    st.integers(0, 500),
    st.text('0,.;"\n\te-(N) \x00é:', max_size=8),
)
def test_damage_is_read_or_refused_but_never_crashes(read, content, at, damage):
    at %= len(content)
    with contextlib.suppress(RefusedError):
        assert len(read(content[:at] + damage + content[at:])[0]) >= 5


def test_rows_are_the_same_across_chunks_that_are_parsed_in_different_ways(read, monkeypatch):
    monkeypatch.setattr(_numbers, "_ROWS_PER_CHUNK", 3)
    (curve,) = read(PLAIN.replace("41.0", "----").replace("0.5,", "\n0.5,", 1))
    assert curve.force == pytest.approx([*FORCES[:4], np.nan, *FORCES[5:]], nan_ok=True)


@pytest.mark.parametrize(
    ("content", "taken", "cause"),
    [
        ("".join(f"{i / 2},{i / 8},{force}\n" for i, force in enumerate([*FORCES, 3])), slice(None), "no headings"),
        (PLAIN.replace("Force (N)", "Force").replace(" (mm)", ""), slice(None), "no known unit"),
        (PLAIN.replace("Travel (mm)", "Force 2 (N)"), slice(1, 2), "both a force"),
        (PLAIN.replace("Force (N)", "Peak force (N)"), slice(None), "is a result"),
        ("t (s);F (N)\n" + "".join(f"{i};1,{i}00\n" for i in range(8)), slice(1), "group thousands"),
    ],
)
def test_the_option_that_a_refusal_shows_settles_it(read, content, taken, cause):
    with pytest.raises(RefusedError, match=cause) as refusal:
        read(content)
    (curve,) = read(content, *suggested(refusal.value)[taken])
    assert curve.force[:8] == pytest.approx(FORCES if "thousands" not in cause else 1 + np.arange(8) / 10)


@pytest.mark.parametrize(
    ("heading", "role", "factor"),
    [("Strain", "strain", 0.01), ("Strain (mm)", "gauge_extension", 1), ("Travel", "extension", 1)],
)
def test_the_option_that_a_warning_shows_settles_it(read, heading, role, factor):
    content = "Source: extensometer\n" + PLAIN.replace("Travel (mm)", heading)
    (warning,) = read(content)[0].warnings
    (curve,) = read(content, *suggested(warning))
    assert (getattr(curve, role), curve.warnings) == (pytest.approx(np.arange(8) / 8 * factor), ())


def test_columns_are_named_by_number_or_heading_with_a_sign_or_a_factor(read):
    (curve,) = read(PLAIN, "Load=travel:-kN", "torque=3:1.4715 N·m", "time=none")
    assert (curve.force[-1], curve.torque[-1]) == pytest.approx((-875, 71.75 * 1.4715))
    assert (curve.time, curve.extension) == (None, None)
    assert "force: column 2 'Travel', in -kN, as --column says" in curve.reading


def test_bare_forces_get_time_and_travel_from_a_period_and_a_speed(read):
    (curve,) = read("".join(f"{force}\n" for force in FORCES), "force=1:kgf", "period=150 ms", "speed=25")
    assert (curve.force[-1], curve.time[-1], curve.extension[-1]) == pytest.approx((703.627, 1.05, 0.4375))


def test_an_encoding_can_be_named(read):
    content = ("Specimen,Łódź\n" + PLAIN).encode("cp1250")
    assert "--column encoding=" in read(content)[0].reading[0]
    assert read(content, "encoding=windows-1250")[0].specimen.name == "Łódź"


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (["force"], "force=2:kN"),
        (["forse=2"], "Did you mean 'force'"),
        (["force=9:N"], "1 Time, 2 Travel, 3 Force"),
        (["force=2:mm"], "no unit of force"),
        (["force=2"], "is in mm"),
        (["force=3", "load=2:N"], "twice"),
        (["force=3", "torque=3:Nm"], "both force and torque"),
        (["encoding=rot13"], "unknown"),
        (["period=0"], "greater than zero"),
        (["time=none", "speed=1"], "period"),
        (["force=none"], "no load"),
    ],
)
def test_a_mistyped_column_is_refused(read, columns, cause):
    with pytest.raises(RefusedError, match=cause):
        read(PLAIN, *columns)


@pytest.mark.parametrize(
    ("header", "doubt"),
    [
        ("Width,10\nThickness,4\n", "not one size with a unit"),
        ("Width,10,mm\nWidth,12,mm\nThickness,4,mm\n", "more than one width"),
        ("Width,10,mm\nThickness,4,mm\nDiameter,5,mm\n", "both a flat and a round"),
        ('Area,"1,234",mm2\n', "not one size"),
    ],
)
def test_a_doubtful_section_is_named_and_not_used(read, header, doubt):
    (curve,) = read(header + PLAIN)
    assert curve.specimen.area is None
    assert doubt in curve.warnings[0]


def test_an_area_under_an_unknown_word_is_known_by_its_unit(read):
    (curve,) = read("Pinta-ala,0.4,cm2\nBending modulus,\n" + PLAIN)
    assert (curve.specimen.area, curve.test) == (40, None)
    assert "--area" in curve.warnings[0]


def test_own_export_gives_back_the_run(read):
    (curve,) = read(EXPORT)
    assert (curve.test, curve.standard, curve.end_reason, curve.lost_samples) == ("tensile", "d638", "break", 3)
    assert (curve.specimen.name, curve.specimen.area, curve.specimen.meta) == ("=a,\n1,2", 6, {"batch": "7b"})
    assert curve.compliance_removed
    assert curve.strain is None
    np.testing.assert_array_equal(curve.extension, np.arange(8) / 4)
    np.testing.assert_array_equal(curve.force[:4], [0, 6, np.nan, 18])


def test_own_export_that_lost_rows_claims_no_break(read):
    (curve,) = read(EXPORT[: EXPORT.rindex("7,14")])
    assert (curve.end_reason, curve.warnings) == (
        None,
        ("The file has 7 of the run's 8 samples: it is cut off, or was edited.",),
    )


def test_own_rotary_export_gives_twist_as_angle(read):
    text = EXPORT.replace("position,force,raw_force,extension", "angle,torque,raw_torque,twist")
    (curve,) = read(text)
    assert (curve.angle[4], curve.torque[4], curve.force) == (1, 24, None)


@pytest.mark.parametrize(
    "hook",
    [lambda path: 1 / 0, lambda path: "text", lambda path: [Curve(source="", time=np.ones(2), force=np.ones(3))]],
)
def test_a_broken_reader_is_named_and_skipped(tmp_path, hook):
    (path := tmp_path / "test.csv").write_text(PLAIN)
    plugin_manager().register(type("Plugin", (), {"utm_read": staticmethod(hookimpl(hook))}), "broken")
    try:
        (curve,) = read_curves(path, ["force=3:kN"])
    finally:
        plugin_manager().unregister(name="broken")
    assert curve.force[-1] == 71_750
    assert "The reader broken failed" in curve.warnings[0]
