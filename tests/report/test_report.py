import base64
import json
import re
import statistics

import event_model
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet
import pytest
from helpers import SMALL_STRIP, objects, saved_pull, snug_machine
from hypothesis import given
from hypothesis import strategies as st
from pypdf import PdfReader
from quick_catalog import QuickCatalog

from utm_ophyd import open_lab
from utm_ophyd.report._lines import chart_of, thinned
from utm_ophyd.report._rounding import reported
from utm_plans import tensile

AWKWARD = "=1+1 <b>#ñ"


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    with QuickCatalog(tmp_path_factory.mktemp("batch")) as catalog:
        with open_lab(snug_machine(), sim="pla", catalog=catalog, operator="Ana") as lab:
            for name in (AWKWARD, "$x_$ *y* {=2}", "third"):
                specimen = SMALL_STRIP.replace(name=name, material="PLA", meta={"temperature": "23 °C", "lot": "{=2}"})
                lab.RE(tensile(lab.machine, specimen, speed=30, md={"batch": "one"}))
        yield catalog


@pytest.fixture(autouse=True)
def _in_that_catalog(batch, monkeypatch):
    monkeypatch.setenv("UTM_CATALOG", str(batch.path))


def test_a_batch_report_is_self_contained_marked_as_simulated_and_keeps_text_as_text(batch, utm, tmp_path):
    assert utm("report last --batch --to r.html").status == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    strengths = batch.find().tensile_strength
    assert "1. =1+1 &lt;b&gt;#ñ" in page
    assert not re.findall(r"<b>|<script|<link|(?:src|href)=\"(?!data:)", page)
    assert re.search(rf"Mean</td><td[^>]*>{statistics.mean(strengths):.1f}<", page)
    assert re.search(rf"Standard deviation</td><td[^>]*>{statistics.stdev(strengths):#.2g}<", page)
    for item in ("SIMULATED DATA", "ASTM D638", "30 mm/min", "Ana", "23 °C", "crosshead", "at least 5 specimens"):
        assert item in page
    assert b"stroke-dasharray" in base64.b64decode(re.search(r"base64,([^\"]+)", page)[1])  # the modulus's line


def test_a_pdf_in_spanish_has_the_mark_on_every_page_and_the_names_as_typed(batch, utm, tmp_path):
    assert utm("report --language es --to r.pdf --where", "material == 'PLA'").status == 0
    pages = [page.extract_text() for page in PdfReader(tmp_path / "r.pdf").pages]
    assert all("DATOS SIMULADOS" in page for page in pages)
    mean = f"{batch.find().tensile_strength.mean():.1f}".replace(".", ",")
    for item in (AWKWARD, "$x_$ *y* {=2}", "Informe de ensayo", mean, "al menos 5 probetas"):
        assert item in " ".join(" ".join(pages).split())


def test_a_file_is_reported_apart_from_simulated_runs_and_bad_requests_are_refused(utm, tmp_path):
    saved_pull(tmp_path / "bar.csv")
    assert utm("report bar.csv --area 4 --to r.html").status == 0
    assert re.findall(r">15\.0\*?<|SIMULATED", (tmp_path / "r.html").read_text("utf-8"))[0].startswith(">15.0")
    assert utm("report bar.csv last --to r.html").status == 0
    assert (tmp_path / "r.html").read_text("utf-8").count("<h2>") == 2
    for line in (
        "last --to r.doc",
        "last --to no/r.pdf",
        "--to r.pdf",
        "last --area 2 --to r.pdf",
        "last --lang fr --to r.pdf",
    ):
        assert utm(f"report {line}").status == 2
    assert not (tmp_path / "r.pdf").exists()


def test_the_marks_lie_where_the_results_say(batch):
    summary = batch.summary()
    (line,) = chart_of([(batch.curve(), summary)], 500).lines
    results = {name: each["value"] for name, each in summary["results"].items()}
    marks = {name: stress for names, (_, stress) in line.points for name in names}
    assert {"tensile_strength", "proof_strength", "stress_at_break"} <= marks.keys()
    assert marks == pytest.approx({name: results[name] for name in marks}, rel=0.01)
    _, (left, low), (right, high) = line.slope
    assert 100 * (high - low) / (right - left) == pytest.approx(results["modulus"], rel=0.005)


@pytest.mark.parametrize(
    ("value", "name", "unit", "standard", "text"),
    [
        (3318.7, "modulus", "MPa", "d638", "3320"),
        (99.96, "tensile_strength", "MPa", "iso527", "100"),
        (55.0, "tensile_strength", "MPa", "d638", "55.0"),
        (6.04, "strain_at_break", "%", "d638", "6.0"),
        (1198.7, "tensile_strength", "MPa", "iso6892", "1199"),
        (22.3, "strain_at_break", "%", "iso6892", "22.5"),
        (502.6, "yield_strength", "MPa", "e8", "505"),
        (1194.0, "tensile_strength", "MPa", "e8", "1190"),
        (20001.0, "cycles", "", None, "20001"),
    ],
)
def test_values_are_rounded_as_their_standard_says(value, name, unit, standard, text):
    assert reported(value, name, unit, standard) == text


@given(st.integers(0, 2**32), st.integers(10, 20_000))
def test_thinning_keeps_the_highest_and_the_lowest_point(seed, count):
    y = np.random.default_rng(seed).normal(size=count)
    _, kept = thinned(np.arange(count), y, 100)
    assert (kept.max(), kept.min(), len(kept) <= 104) == (y.max(), y.min(), True)


def test_every_export_holds_the_samples_with_their_units_and_the_specimen(batch, utm, tmp_path):
    uid = batch.find().uid[0]
    force = batch.curve(uid).force.tolist()
    for suffix in ("csv", "xlsx", "parquet", "h5", "jsonl"):
        assert utm("export", uid, "--to", f"run.{suffix}").status == 0
    assert pd.read_csv("run.csv", comment="#").force.tolist() == pytest.approx(force, rel=1e-14)

    book = openpyxl.load_workbook("run.xlsx")
    about = {key.value: value for key, value, _ in book["about"].iter_rows()}
    assert [(about[key].value, about[key].data_type) for key in ("name", "meta:lot")] == [(AWKWARD, "s"), ("{=2}", "s")]
    assert pd.read_excel("run.xlsx", engine="openpyxl")["force (N)"].tolist() == force

    table = pyarrow.parquet.read_table("run.parquet")
    assert (table["force"].to_pylist(), table.field("force").metadata) == (force, {b"unit": b"N"})
    assert json.loads(table.schema.metadata[b"utm"])["specimen"]["name"] == AWKWARD

    with h5py.File("run.h5") as file:
        stored = file["primary/force"]
        assert (stored[:].tolist(), stored.attrs["units"], file.attrs["name"]) == (force, "N", AWKWARD)

    documents = objects((tmp_path / "run.jsonl").read_text())
    for name, document in documents:
        event_model.schema_validators[event_model.DocumentNames[name]].validate(document)
    assert [each for _, page in documents for each in page.get("data", {}).get("force", ())] == force

    original = batch.summary(uid)
    for again in objects(utm("analyze run.csv run.xlsx --json").out):
        assert again["specimen"] == original["specimen"]
        assert again["results"]["modulus"]["value"] == pytest.approx(original["results"]["modulus"]["value"])
    assert utm("export last --to run.mat").status == utm("export last --to no/run.h5").status == 2
