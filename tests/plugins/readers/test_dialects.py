"""One invented test, written as different machines and people would. Each must give the same numbers back."""

# ruff: noqa: RUF001

import io
import math

import numpy as np
import openpyxl
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from utm_plugins.readers._units import HOUSE_UNITS, find_unit

TIME = np.arange(40) * 0.5
TRAVEL = TIME * 0.125
FORCE = np.round(2500 * np.tanh(TRAVEL) * (TIME < 19) + 12.5, 3)  # the first row holds a preload
GAUGE = np.round(0.1 * TRAVEL + 0.1 * TRAVEL**2, 6)  # mm over 50 mm
LBF, KGF = 4.4482216152605, 9.80665
VALUES = {
    "t": TIME, "x": TRAVEL, "f": FORCE, "g": GAUGE, "e": GAUGE / 50, "pct": GAUGE * 2, "s": FORCE / 40,
    "i": np.arange(40) + 1, "ms": TIME * 1000 + 21_436_000, "min": TIME / 60, "kn": FORCE / 1000, "mn": FORCE * 1000,
    "lbf": FORCE / LBF, "kgf": FORCE / KGF, "inch": TRAVEL / 25.4, "raw": np.round(FORCE * -875) + 8000,
    "nominal": TRAVEL / 0.8, "temp": 23 + 0.1 * np.sin(TIME), "q": -0.3 * GAUGE * 2,
}  # fmt: skip


def rows(template, decimal=".", **others):
    columns = VALUES | others
    return "".join(
        template.format(**{key: f"{values[row]:.10g}".replace(".", decimal) for key, values in columns.items()}) + "\n"
        for row in range(len(TIME))
    )


FLAT = {"width": 10, "thickness": 4}
GAUGED = FLAT | {"gauge_length": 50}
# The file; the columns that it has besides force; what it says of the specimen.
EXPORTS = {
    "shimadzu": (
        '"Test Type","Tensile"\n"Name","Thickness","Width","Gauge_Length"\n"Size Unit:","mm","mm","mm"\n'
        '"1 _ 1","4.0000","10.0000","50.0000"\n\n"Name","Max_Force","Max_Stress"\n"Unit","N","N/mm2"\n'
        '"1 _ 1","2468.1","61.7"\n\n"1 _ 1"\n"Time","Force","Stroke"\n"sec","N","mm"\n' + rows('"{t}","{f}","{x}"'),
        "time extension", GAUGED,
    ),
    "shimadzu-japanese": (
        ("厚さ,4,mm\n幅,10,mm\n時間,試験力,ストローク\nsec,N,mm\n" + rows("{t},{f},{x}")).encode("cp932"),
        "time extension", FLAT,
    ),
    "testworks": (
        '"Test Method","MTS EM Tension.msm"\n"Sample I. D.","a.mss"\n"Specimen Number","1"\n'
        '"Width",0.3937007874,"in"\n"Thickness",0.157480315,"in"\n\n'
        '"Load (lbf)","Time (s)","Crosshead (in)","Strain 1 (in/in)","Stress (MPa)"\n\n'
        + rows("{lbf},{t},{inch},{e},{s}"),
        "time extension strain", FLAT,
    ),
    "testxpert": (
        ("Probendicke a0;4;mm\nProbenbreite b0;10,0;mm\nAnfangsmesslänge L0;50;mm\nRm;61,7;N/mm²\n"
         "Prüfzeit;Traversenweg;Standardkraft;Dehnung;Querdehnung\ns;mm;N;%;%\n"
         + rows("{t};{x};{f};{pct};{q}", ",")).encode("cp1252"),
        "time extension strain transverse_strain", GAUGED,
    ),
    "tinius-olsen": (
        "Width, mm:\t10\nThickness, mm:\t4\nForce, N\tPosition, mm\tTime, min\n" + rows("{f}\t{x}\t{min}"),
        "time extension", FLAT,
    ),
    "mark-10": (
        "Units: lbF\nReadings: Continuous\nReadings Per Second: 2\n\nReading\tLoad\tTravel [in]\tTime [sec]\n"
        + rows("{i}\t{lbf}\t{inch}\t{t}") + "Maximum\t555\t0.1\t19\nAverage\t400\t0.05\t10\n",
        "time extension", {},
    ),
    "unit-in-next-cell": (rows("{i},{lbf},lbF"), "", {}),
    "polish": (
        ("Szerokość [mm];10\nGrubość [mm];4\nDługość pomiarowa [mm];50\n"
         "Czas [s];Siła [kN];Przemieszczenie [mm];Odkształcenie [%]\n"
         + rows("{t};{kn};{x};{pct}", ",")).encode("cp1250"),
        "time extension strain", GAUGED,
    ),
    "chinese": (
        ("拉伸试验\n试样宽度（mm）,10\n试样厚度（mm）,4\n原始标距（mm）,50\n序号,力（kN）,位移（mm）,时间（s）,变形（mm）\n"
         + rows("{i},{kn},{x},{t},{g}")).encode("gbk"),
        "time extension gauge_extension", GAUGED,
    ),
    "spanish": (
        "Ensayo de tracción\nAncho: 10,0 mm; Espesor: 4 mm\nTiempo (s);Carga (kgf);Alargamiento (mm)\n"
        + rows("{t};{kgf};{x}", ","),
        "time extension", FLAT,
    ),
    "russian": (
        ("Ширина, мм;10\nТолщина, мм;4\nВремя, с;Нагрузка, кН;Перемещение, мм\n"
         + rows("{t};{kn};{x}", ",")).encode("cp1251"),
        "time extension", FLAT,
    ),
    "unknown-language": (
        "Erő [mN]\tÚt [mm]\tNyúlás [%]\tIdő [s]\n" + rows("{mn}\t{x}\t{pct}\t{t}"), "time extension strain", {},
    ),
    "snake-case": (
        "# width_mm=10\n# thickness_mm = 4\ntime_ms,force_raw,force_N,force_kgf,pos_mm,temp_C\n"
        + rows("{ms},{raw},{f},{kgf},{x},{temp}"),
        "time extension", FLAT,
    ),
    "title-row": ("PLA bar 3,,\nTime[s],Force [ N ],Stroke(mm)\n" + rows("{t},{f},{x}"), "time extension", {}),
    "aligned": (
        "Width 10 mm\nThickness 4 mm\n   Time (s)   Crosshead travel (mm)   Force (N)\n   -----   ----   ----\n"
        + rows("{t:>10} {x:>12} {f:>12}  "),
        "time extension", FLAT,
    ),
    "aligned-unit-row": ("Time Stroke Load\ns mm kN\n" + rows("{t} {x} {kn}"), "time extension", {}),
    "arduino-labels": (
        "HX711 ready\nTare done\n" + rows("Time: {ms} ms, Force: {f} N, Position: {x} mm"), "time extension", {},
    ),
    "arduino-plotter": (rows("12:00:01.250 -> force_N:{f},travel_mm:{x}"), "extension", {}),
    "arduino-remarks": ("millis,load_kg\nTaring...\nReady\n" + rows("{ms},{kgf}"), "time", {}),
    "json-lines": (rows('{{"t_s": {t}, "force_N": {f}}}'), "time", {}),
    "units-in-cells": ("Time,Force,Stroke\n" + rows("{t} s,{f} N,{x} mm"), "time extension", {}),
    "percent-cells": ("Stroke (mm),Force (N),Strain\n" + rows("{x},{f},{pct}%"), "extension strain", {}),
    "one-column": ("Force (N)\n" + rows("{f}", ","), "", {}),
    "clock": (
        "Date,Force (N)\n" + "".join(f"2024-03-01 10:00:{t:06.3f},{f}\n" for t, f in zip(TIME, FORCE, strict=True)),
        "time", {},
    ),
    "labelled-first-column": ("Tag,Time (s),Force (N)\n" + rows("DATA,{t},{f}"), "time", {}),
    "heading-in-two-lines": ('"Time\n(s)","Force\n(N)"\n' + rows("{t},{f}"), "time", {}),
    "group-row": ("Machine,,Cell\nTime (s),Stroke (mm),Force (N)\n" + rows("{t},{x},{f}"), "time extension", {}),
    "results-of-many": (
        "No,Width (mm),Force (N),Strength (MPa)\n" + "".join(f"{n},10,{2000 + n * 7 % 5},50.5\n" for n in range(1, 8))
        + "\nTime (s),Force (N)\n" + rows("{t},{f}"),
        "time", {"width": 10},
    ),
    "notes-at-the-side": (
        "Time (s),Force (N),,,\n"
        + rows("{t},{f},,,").replace(",,,\n", ",,Width (mm),10\n", 1).replace(",,,\n", ",,Thickness (mm),4\n", 1),
        "time", FLAT,
    ),
    "sizes-in-columns": ("Time (s),Force (N),Width (mm),Thickness (mm)\n" + rows("{t},{f},10,4"), "time", FLAT),
    "full-width-digits": ("Time (s),Force (N)\n" + rows("{t},{f}").replace("12.5", "１２．５"), "time", {}),
    "totals-below": ("Force (N),Time (s),No\n" + rows("{f},{t},{i}") + "9999,3,Maximum\n", "time", {}),
    "sizes-below": ("Time (s),Force (N)\n" + rows("{t},{f}") + "\nDiameter,5,mm\n", "time", {"diameter": 5}),
    "thousands": (
        "Time (s);Force (N)\n"
        + "".join(f"{t};{f:_.3f}\n".replace(".", ",").replace("_", ".") for t, f in zip(TIME, FORCE, strict=True)),
        "time", {},
    ),
}  # fmt: skip
EXPECTED = {
    "time": TIME, "extension": TRAVEL, "strain": GAUGE / 50, "gauge_extension": GAUGE,
    "transverse_strain": -0.3 * GAUGE / 50,
}  # fmt: skip


def assert_is_the_test(curve, roles, sizes):
    assert curve.force == pytest.approx(FORCE)
    assert {role for role in EXPECTED if getattr(curve, role) is not None} == set(roles.split())
    for role in roles.split():
        values = getattr(curve, role)
        assert values - values[0] * (role == "time") == pytest.approx(EXPECTED[role], abs=1e-7), role
    found = {key: value for key, value in curve.specimen.to_dict().items() if key not in ("area", "name")}
    assert found == pytest.approx(sizes)


@pytest.mark.parametrize("name", EXPORTS)
def test_export_gives_the_same_test_and_no_doubts(read, name):
    content, roles, sizes = EXPORTS[name]
    (curve,) = read(content)
    assert_is_the_test(curve, roles, sizes)
    assert curve.warnings == ()


@given(
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp1250"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([("Force (N)", "f"), ("Carga [ kN ]", "kn"), ("F_lbf", "lbf"), ("Kraft/kgf", "kgf")]),
    st.sampled_from([str, str.upper, str.lower]),
    st.booleans(),
)
def test_spelling_does_not_change_the_curve(read, marks, encoding, line_end, load, case, ends_its_line):
    separator, decimal = marks
    text = f"Prüfung 7\nDiameter:~12{decimal}5~mm\nZeit_s~{load[0]}~Weg (mm)\n" + rows(
        f"{{t}}~{{{load[1]}}}~{{x}}", decimal
    )
    text = case(text if ends_its_line else text.rstrip()).replace("~", separator).replace("\n", line_end)
    (curve,) = read(text.encode(encoding))
    assert_is_the_test(curve, "time extension", {"diameter": 12.5})


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_workbook_gives_a_curve_for_each_sheet_with_its_sizes_from_the_results_sheet(read):
    curve_sheet = [["Time", "Force\n", "Stroke"], ["s", "kN", "mm"], *zip(TIME, FORCE / 1000, TRAVEL, strict=True)]
    results = [["", "a0", "b0", "Fmax"], ["", "mm", "mm", "N"], ["P2", 3, 10, 7.5], ["P1", 4, 10, 8.5]]
    content = workbook(Results=results, P1=curve_sheet, P2=curve_sheet, Empty=[])
    first, second = read(content)
    assert_is_the_test(first, "time extension", FLAT)
    assert (first.specimen.name, second.specimen.name, second.specimen.area) == ("P1", "P2", 30)
    assert [curve.specimen.area for curve in read(content, "sheet=p2")] == [30]


@pytest.mark.parametrize("cells", [lambda line: line.split(";"), lambda line: [line]], ids=["as text", "in one column"])
def test_workbook_of_pasted_text_is_read_as_the_text(read, cells):
    lines = ("Time (s);Force (N)\n" + rows("{t};{f}", ",")).splitlines()
    assert_is_the_test(read(workbook(Sheet=map(cells, lines)))[0], "time", {})


HEADINGS = "Time (s),Stroke (mm),Force (N)\n"
ONE = rows("{t},{x},{f}")


@pytest.mark.parametrize(
    ("content", "names", "areas"),
    [
        (f"Specimen,A\nArea,40,mm2\n{HEADINGS}{ONE}\nSpecimen,B\nArea,30,mm2\n{HEADINGS}{ONE}", ["A", "B"], [40, 30]),
        (f"{HEADINGS}Specimen 1\n{ONE}Specimen 2\n{ONE}", ["1", "2"], [None, None]),
        (f"Area,40,mm2\n{HEADINGS}{ONE}{ONE}", [None, None], [40, 40]),
        (HEADINGS + ONE + HEADINGS + rows("{t},{x},{f}", t=TIME + 300), [None, None], [None, None]),
        ("Stroke (mm),Force (N)\n" + rows("{x},{f}") + "\n" + rows("{x},{f}"), [None, None], [None, None]),
        ("Specimen," + HEADINGS + rows("A,{t},{x},{f}") + rows("B,{t},{x},{f}"), ["A", "B"], [None, None]),
        (
            "Name,Width,Thickness\n,mm,mm\nB,10,3\nA,10,4\n\nA,,,B,,\nTime,Stroke,Force,Time,Stroke,Force\ns,mm,N,s,mm,N\n"
            + rows("{t},{x},{f},{t},{x},{f}"),
            ["A", "B"],
            [40, 30],
        ),
    ],
    ids=["headers", "titles", "clock restarts", "clock runs on", "no clock", "name column", "side by side"],
)
def test_each_specimen_in_a_file_is_a_curve(read, content, names, areas):
    curves = read(content)
    assert [(curve.specimen.name, curve.specimen.area) for curve in curves] == list(zip(names, areas, strict=True))
    assert [curve.source for curve in curves] == ["test.csv #1", "test.csv #2"]
    for curve in curves:
        assert curve.force == pytest.approx(FORCE)


def test_a_shorter_specimen_beside_a_longer_one_has_only_its_own_rows(read):
    text = "x (mm),F (N),x (mm),F (N)\n" + rows("{x},{f},{x},{f}") + "".join(f",,{3 + i},1.5\n" for i in range(9))
    assert [len(curve) for curve in read(text)] == [40, 49]


@pytest.mark.parametrize("between", [HEADINGS, "buffer full\n", ""])
def test_a_test_that_goes_on_is_one_curve(read, between):
    restarted = TIME if not between else TIME + 20
    (curve,) = read(HEADINGS + ONE + between + rows("{t},{x},{f}", t=restarted, x=TRAVEL + 2.5))
    assert curve.time == pytest.approx(np.arange(80) * 0.5)
    assert bool(curve.warnings) == (between != HEADINGS)


def test_headings_above_every_buffer_of_a_long_log_are_passed_over(read):
    pages = (f"Acquisition,Time:,{page}\n{HEADINGS}" + rows("{t},{t},{f}", t=TIME + 20 * page) for page in range(60))
    (curve,) = read("".join(pages))
    assert (curve.time, curve.warnings) == (pytest.approx(np.arange(2400) * 0.5), ())


def test_torsion_log(read):
    text = "Torsion test\nOuter diameter,10,mm\nWall thickness,1,mm\nTwist (rad),Torque (in·lb)\n" + rows("{x},{f}")
    (curve,) = read(text)
    assert (curve.test, curve.specimen.inner_diameter, curve.force) == ("torsion", 8, None)
    assert (curve.angle, curve.torque) == (pytest.approx(np.degrees(TRAVEL)), pytest.approx(FORCE * 0.112984829))


def test_flexure_and_compression_are_known_by_their_columns_or_header(read):
    (bent,) = read(
        "Support span,64,mm\nWidth,10,mm\nDepth,4,mm\nFlexure extension (mm),Flexure load (N)\n" + rows("{x},{f}")
    )
    assert (bent.test, bent.specimen.span, bent.specimen.thickness) == ("flexure", 64, 4)
    (pressed,) = read("Test type: Compression\nStandard: ASTM D695-15\nAnvil height: 25.4 mm\n" + HEADINGS + ONE)
    assert (pressed.test, pressed.standard, pressed.specimen.gauge_length) == ("compression", "d695", 25.4)
    assert read("Specimen name: creep-batch\n" + HEADINGS + ONE)[0].test is None


def test_creep_log_takes_its_load_from_the_header_and_not_from_a_result(read):
    (curve,) = read("Maximum force,9,kN\nApplied load,2,kN\nTime (h),Extension (mm)\n" + rows("{t},{x}"))
    assert (set(curve.force), curve.time[-1], curve.test) == ({2000}, 19.5 * 3600, None)


def test_strain_that_parks_at_a_negative_value_is_missing_from_there(read):
    (curve,) = read("Force (N),Extensometer (%)\n" + rows("{f},{pct}", pct=np.where(TIME < 10, GAUGE * 2, -12.5)))
    assert curve.strain == pytest.approx(np.where(TIME < 10, GAUGE / 50, math.nan), nan_ok=True)
    assert curve.force == pytest.approx(FORCE)


def test_an_extensometer_in_mm_replaces_a_nominal_strain(read):
    (curve,) = read("Force (N),Stroke (mm),Strain (%),Strain (mm)\n" + rows("{f},{x},{nominal},{g}"))
    assert_is_the_test(curve, "extension gauge_extension", {})


def test_true_stress_and_strain_alone_are_made_engineering(read):
    (curve,) = read("True strain (-),True stress (MPa)\n" + rows("{e},{s}", e=np.log1p(TRAVEL), s=FORCE * (1 + TRAVEL)))
    assert (curve.strain, curve.stress) == (pytest.approx(TRAVEL), pytest.approx(FORCE))


def test_open_pull_log_gives_each_started_test_at_its_own_pace(read):
    idle = "0.02\n-0.01\n" * 4
    slow, fast = read(
        f"{idle}\n\nTare\nStart Test\n{rows('{f}')}Test aborted - entering manual mode\n\n{idle}"
        f"Tare\nStart Fast Test\n{rows('{f}').replace(chr(10), chr(10) + 'ERROR: Command not found!' + chr(10), 1)}"
    )
    assert slow.force == pytest.approx(FORCE) == fast.force
    assert (slow.time[-1], slow.extension[-1]) == pytest.approx((39 * 0.5, 39 * 0.5 / 60))
    assert (fast.time[-1], fast.extension[-1]) == pytest.approx((39 * 0.15, 39 * 0.15 * 25 / 60))
    assert "--column period=" in slow.warnings[-1]


def test_units_agree_with_pint():
    registry = pint.UnitRegistry()
    for written, meant in {
        "KN": "kN", "mN": "mN", "MN": "MN", "daN": "daN", "kp": "kgf", "gf": "gf", "Lbs": "lbf", "ozf": "ozf",
        "kip": "kip", "tf": "metric_ton_force", "µm": "um", "mil": "thou", "ft": "ft", "msec": "ms", "hrs": "h",
        "N/mm²": "MPa", "N_mm2": "MPa", "N/mmÂ²": "MPa", "kgf/cm^2": "kgf/cm**2", "ksi": "ksi", "lb/in2": "psi",
        "N-m": "N*m", "Nmm": "N*mm", "mNm": "mN*m", "ft-lb": "ft*lbf", "oz.in": "ozf*inch", "kgf·cm": "kgf*cm",
        "µm/m": "um/m", "‰": "mm/m", "rev": "turn", "mrad": "mrad",
    }.items():  # fmt: skip
        unit = find_unit(written)
        assert unit.factor == pytest.approx(registry(f"1 {meant}").m_as(HOUSE_UNITS[unit.kind])), written
