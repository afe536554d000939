import json

import cv2
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator
from speckle import Speckle

from utm_ophyd.cli import main
from utm_ophyd.vision._field import Correlator
from utm_ophyd.vision._images import read_picture

PATTERN = Speckle(240, 180)


@pytest.fixture
def strain(capsys, tmp_path, monkeypatch):
    """`utm strain` beside a folder of three pictures, stretched by 0, 1 and 2 %."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ñ").mkdir()
    for number, stretch in ((8, 1), (9, 1.01), (10, 1.02)):
        picture = (256 * PATTERN.picture(stretch=(stretch, 1))).astype(np.uint16)
        cv2.imencode(".png", picture)[1].tofile(f"ñ/{number}.png")

    def strain(line):
        with pytest.raises(SystemExit) as ending:
            main(["strain", *line.split(), "--json"])
        out, err = capsys.readouterr()
        return err if ending.value.code else [json.loads(each) for each in out.splitlines()]

    return strain


def test_bad_pictures_and_options_are_refused(strain, tmp_path):
    (tmp_path / "cut.png").write_bytes((tmp_path / "ñ/8.png").read_bytes()[:900])
    cv2.imwrite("small.png", np.zeros((50, 50), np.uint8))
    for line, words in {
        "ñ/8.png": "at least one more",
        "ñ/8.png cut.png": "not a whole picture",
        "ñ/8.png small.png": "50 x 50 px",
        "ñ/8.png none.png": "does not exist",
        "ñ --points 60,90 a,b": "X,Y",
        "ñ --field --step 0": "at least 1",
        "ñ --field --mask small.png": "mask",
    }.items():
        assert words in strain(line)


def test_the_command_gives_a_gauges_strain_and_a_masked_field(strain, tmp_path):
    found = strain("ñ --points 60,90 180,90")
    assert [each["strain"] for each in found] == pytest.approx([0.01, 0.02], abs=1e-5)
    cv2.imwrite("mask.png", np.tile(np.arange(240) < 120, (180, 1)).astype(np.uint8))
    field = strain("ñ --field --step 20 --mask mask.png --measure hencky --plot map.png")[-1]
    assert field["valid"] == [x < 105 for x in field["x"]] == [u is not None for u in field["u"]]
    assert [each for each in field["exx"] if each] == pytest.approx([np.log(1.02)] * sum(field["valid"]), abs=5e-5)
    assert (tmp_path / "map.png").stat().st_size > 10_000


def test_no_sub_pixel_shift_has_a_bias_over_0_003_px():
    reference = PATTERN.picture(noise=2)
    for shift in np.arange(0.1, 1, 0.2):
        assert Correlator(reference).correlate(PATTERN.picture((shift, 0), noise=2)).u.mean() == pytest.approx(
            shift, abs=0.003
        )


def test_two_halves_that_move_apart_are_both_found_and_a_rotation_is_no_strain():
    left, right = PATTERN.picture((-12.5, 3)), PATTERN.picture((14.25, 0))
    field = Correlator(PATTERN.picture()).correlate(np.where(np.arange(240) < 120, left, right))
    assert np.nanmedian(field.u[field.x < 100]) == pytest.approx(-12.5, abs=0.003)
    assert np.nanmedian(field.u[field.x > 140]) == pytest.approx(14.25, abs=0.003)
    turned, angle = Speckle(240, 180), np.radians(4)
    turned.spots = (turned.spots - (120, 90)) @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] + (
        120,
        90,
    )
    field = Correlator(PATTERN.picture()).correlate(turned.picture())
    assert field.valid.mean() > 0.7
    assert np.nanmax(np.abs([field.exx, field.eyy, field.exy])) < 2e-4


def test_the_dic_challenges_imposed_displacement(lab_data):
    folder = lab_data / "dic-challenge/sample14"
    reference, moved = (read_picture(folder / f"Sample14 {name}.tif") for name in ("Reference", "L1 Amp0.1b"))
    field, imposed = (
        Correlator(reference, step=20).correlate(moved),
        np.genfromtxt(folder / "command.csv", delimiter=","),
    )
    assert field.valid.mean() > 0.99
    assert np.sqrt(np.nanmean((field.u - np.interp(field.x, imposed[:, 0], imposed[:, 1])) ** 2)) <= 0.015


def test_a_real_open_hole_test_agrees_with_dice_and_the_hole_is_invalid(lab_data):
    folder = lab_data / "dic-challenge/sample12"
    reference = read_picture(folder / "oht_cfrp_00.tiff")
    field = Correlator(reference).correlate(read_picture(folder / "oht_cfrp_05.tiff"))
    dice = pd.read_csv(folder / "DICe_solution_05.txt", comment="*")
    ours = RegularGridInterpolator((field.y[:, 0], field.x[0]), np.dstack([field.u, field.v]))
    differences = (
        ours(dice[["COORDINATE_Y", "COORDINATE_X"]].values) - dice[["DISPLACEMENT_X", "DISPLACEMENT_Y"]].values
    )
    assert np.median(np.hypot(*differences.T)) < 0.05
    is_dark = cv2.dilate(reference, np.ones((19, 19)))[field.y.astype(int), field.x.astype(int)] < 0.1 * reference.max()
    assert is_dark[np.abs(field.x - 200) < 50].sum() > 10
    assert not field.valid[is_dark].any()
