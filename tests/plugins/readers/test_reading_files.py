import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from utm_ophyd import RefusedError
from utm_plugins.readers import _text, utm_read

ROWS = "".join(f"{i / 2},{i / 8},{i * 10.25}\n" for i in range(8))
PLAIN = "Time (s),Travel (mm),Force (N)\n" + ROWS
EXPORT = (
    "# format,utm-ophyd-csv 1\n# test,tensile\n# standard,d638\n# end_reason,break\n# lost_samples,3\n"
    '# compliance_removed,true\n# name,"\'=a,\n1,2"\n# width,3.0,mm\n# thickness,2.0,mm\n# meta:batch,7b\n'
    "# unit:force,N\n"
    "elapsed,position,force,raw_force,extension,strain,stress,segment,cycle,sequence\n"
) + "".join(f"{i},{2 * i},{'' if i == 2 else 6 * i},9,{i / 4},0.1,{i},1,0,{i}\n" for i in range(8))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "test.csv"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return utm_read(path)

    return read


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (bytes(range(256)), "binary"),
        (b"PK\x03\x04sheet", "workbook"),
        ("Time (s),Force (N)\n", "no curve"),
        (PLAIN + "4.0,1.0", "cut off in line 10"),
        (PLAIN + "4.0,1.0,8", "cut off in line 10"),
        (PLAIN + "4.0,1.0,8x\n", "line 10 has '8x'"),
        (PLAIN.replace(".", ","), "more cells"),
        (PLAIN.replace("Force (N)", "Force"), "no known unit"),
        (PLAIN.replace("Travel (mm)", "Force 2 (N)"), "both a force"),
        (ROWS, "no headings"),
        ("Time (s);Force (N)\n" + "".join(f"{i};1,{i}00\n" for i in range(8)), "group thousands"),
        (EXPORT.replace("csv 1", "csv 2"), "Upgrade"),
    ],
)
def test_unsafe_file_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(RefusedError, match=cause):
        read(content)


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_LINES"])
def test_oversized_file_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(_text, limit, 5)
    with pytest.raises(RefusedError, match="Split it"):
        read(PLAIN)


@given(st.sampled_from([PLAIN, EXPORT]), st.integers(0, 500), st.text('0,.;"\n\te-(N) \x00é', max_size=8))
def test_damage_is_read_or_refused_but_never_crashes(read, content, at, damage):
    with contextlib.suppress(RefusedError):
        assert len(read(content[:at] + damage + content[at:])[0]) >= 5


@given(
    st.lists(st.floats(1, 1e5), min_size=6, max_size=20).filter(lambda forces: np.ptp(forces) > 1),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " ."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([("Force (N)", 1), ("Carga [ kN ]", 1000), ("F_lbf", 4.4482216), ("Kraft/kgf", 9.80665)]),
)
def test_spelling_does_not_change_the_curve(read, forces, marks, encoding, line_end, load):
    heading, newtons = load
    rows = [
        ["Prüfung 7"],
        ["Area:", "12.5", "mm²"],
        ["Zeit_s" if "(" not in heading and "[" not in heading else "t (s)", heading],
    ]
    rows += [[f"{21436 + i}", f"{force / newtons:.8e}"] for i, force in enumerate(forces)]
    text = "".join(marks[0].join(cell.replace(".", marks[1]) for cell in row) + line_end for row in rows)
    (curve,) = read(text.encode(encoding))
    assert curve.force == pytest.approx(forces, rel=1e-6)
    assert curve.specimen.area == 12.5


def test_repeated_headings_start_a_specimen_only_if_the_clock_restarts(read):
    assert [len(curve) for curve in read(PLAIN + PLAIN)] == [8, 8]
    assert [len(curve) for curve in read(PLAIN + "Time (s),Travel (mm),Force (N)\n4.0,1.0,82.0\n")] == [9]


def test_own_export_gives_back_the_run(read):
    (curve,) = read(EXPORT)
    assert (curve.test, curve.standard, curve.end_reason, curve.lost_samples) == ("tensile", "d638", "break", 3)
    assert (curve.specimen.name, curve.specimen.area, curve.specimen.meta) == ("=a,\n1,2", 6, {"batch": "7b"})
    assert curve.compliance_removed
    assert curve.strain is None
    np.testing.assert_array_equal(curve.extension, np.arange(8) / 4)
    np.testing.assert_array_equal(curve.force[:4], [0, 6, np.nan, 18])


def test_own_rotary_export_gives_twist_as_angle(read):
    text = EXPORT.replace("position,force,raw_force,extension", "angle,torque,raw_torque,twist")
    (curve,) = read(text.replace("s,mm,N,counts,mm", "s,deg,N·m,counts,deg"))
    assert (curve.angle[4], curve.torque[4], curve.force) == (1, 24, None)


@pytest.mark.parametrize(
    ("file", "rows", "area", "source"),
    [
        ("bam-s355/Zx2.csv", 12781, None, "extensometer"),
        ("iwm-42crmos4/46NT71.csv", 768, 19.658523, "extensometer"),
        ("zwick-matolab/example.csv", 18876, 2.28, "crosshead"),
        ("bluehill-metals/bezborodow/St1594.csv", 1285, 33.93, "extensometer"),
        ("bluehill-dialects/joints/firstsample_1.csv", 340, None, "crosshead"),
        ("rubber/silicones/RTV615.csv", 84, 18, "crosshead"),
    ],
)
def test_real_export_keeps_every_row(lab_data, file, rows, area, source):
    (curve,) = utm_read(lab_data / file)
    assert (len(curve), curve.specimen.area, curve.strain_source) == (rows, area and pytest.approx(area), source)


def test_settings_file_is_refused(lab_data):
    with pytest.raises(RefusedError, match="no curve"):
        utm_read(lab_data / "zwick-matolab/example3.csv")
