"""The camera in a test, its sources and its calibration."""

import shutil
import sys
import threading
import time
from types import SimpleNamespace
from unittest.mock import MagicMock

import bluesky.plans as bp
import cv2
import numpy as np
import pytest
from helpers import BAR, objects, snug_machine
from speckle import Speckle

from utm_ophyd import MachineFault, RefusedError, open_catalog
from utm_ophyd._profile_files import validate_profile
from utm_ophyd.cli import main
from utm_ophyd.devices._watch import Watch
from utm_ophyd.vision import warm_up
from utm_ophyd.vision._calibration import load_calibration, measure_lens
from utm_ophyd.vision._cameras import open_source
from utm_ophyd.vision._extensometer import Tracker
from utm_ophyd.vision._source import Frame
from utm_plans import tensile

SMALL = snug_machine(camera=None).model_dump() | {"camera": {"use": True, "resolution": (960, 240), "frame_rate": 5}}


@pytest.fixture
def filming(new_lab):
    return lambda material="pla", **options: new_lab(material, validate_profile(SMALL, "test"), **options)


def counts(lab, uid):
    return lab.catalog._stored(uid).events["camera_counts"][0]


def test_a_lost_camera_costs_no_sample_but_stops_a_ramp_that_steers_by_it(filming):
    lab = filming(faults=["camera-unplugged@2"])
    (uid,) = lab.RE(tensile(lab.machine, BAR, speed=30))
    summary = lab.catalog.summary(uid)
    assert (summary["end_reason"], summary["lost_samples"]) == ("break", 0)
    assert any("camera virtual was lost" in warning for warning in summary["warnings"])
    assert np.isnan(lab.catalog.curve(uid).strain[-200:]).all()
    with pytest.raises(RefusedError, match="was lost"):
        lab.RE(tensile(lab.machine, BAR))
    lab = filming(faults=["camera-unplugged@4"])
    with pytest.raises(MachineFault, match="tracking-lost"):
        lab.RE(tensile(lab.machine, BAR, strain_rate=0.0005))
    assert lab.machine.axis.load < 1000


def test_a_dumbbell_gives_its_modulus_and_poissons_ratio_at_a_set_optical_strain_rate(filming, tmp_path):
    lab = filming()
    lab.machine.camera.disk_budget.put(1)
    (uid,) = lab.RE(tensile(lab.machine, BAR, strain_rate="3 %/min", until_strain="1.2 %"))
    results, curve = lab.catalog.results(uid), lab.catalog.curve(uid)
    assert (results["modulus"].value, results["modulus"].strain_source) == (pytest.approx(3300, rel=0.01), "camera")
    assert results["poisson_ratio"].value == pytest.approx(0.36, abs=0.02)
    assert np.nanmax(curve.strain) == pytest.approx(0.012, rel=0.01)
    steady = (curve.strain > 0.003) & (curve.strain < 0.011)
    assert np.polyfit(curve.time[steady], curve.strain[steady], 1)[0] == pytest.approx(0.0005, rel=0.03)
    assert (counts(lab, uid)["stored"], counts(lab, uid)["dropped"]) == (4, 0)
    field = lab.machine.camera.field()
    assert np.nanmedian(field.exx[np.abs(field.x - 480) < 200]) == pytest.approx(0.012, rel=0.02)
    assert any("disk budget" in warning for warning in curve.warnings)

    shutil.copytree(lab.catalog._locate(uid).path, tmp_path / "moved/runs" / uid)
    with open_catalog(tmp_path / "moved") as moved:
        frames = moved[uid]["frames"]["camera_image"]
        assert frames.shape == (4, 240, 960)
        assert (frames[3] == cv2.imread(str(tmp_path / f"moved/runs/{uid}/frames/frame_000003.tiff"), 0)).all()


def test_it_is_a_detector_for_stock_plans_and_its_signals_reach_the_picture(filming):
    lab, readings = filming(), []
    camera = lab.machine.camera
    with pytest.raises(RefusedError, match="width and a height"):
        camera.resolution.put(640)
    brightness = []
    for exposure in ("10 ms", "5 ms"):
        camera.exposure.put(exposure)
        lab.RE(bp.count([camera], 2), {"event": lambda _, event: readings.append(event["data"])})
        brightness.append(camera.picture.mean())
    assert brightness[1] / brightness[0] == pytest.approx(0.5, abs=0.05)
    assert [each["utm_camera_strain"] for each in readings] == pytest.approx([0] * 4, abs=1e-4)


def test_a_setting_is_taken_while_the_last_frame_is_still_in_hand(filming):
    camera = filming().machine.camera
    watch, is_in_hand, may_go_on = camera.begin(), threading.Event(), threading.Event()
    watch.listeners.append(lambda _: (is_in_hand.set(), may_go_on.wait()))
    is_in_hand.wait()
    read, is_reading = camera.source.read, threading.Event()
    camera.source.read = lambda: (is_reading.set(), time.sleep(0.2), read())[-1]
    is_reading.wait()
    camera.end()
    try:
        camera.exposure.put(0.005)
    finally:
        may_go_on.set()
    assert camera.exposure.get() == pytest.approx(0.005)


def test_frames_that_a_slow_tracker_misses_are_counted():
    warm_up()  # or compiling would pass for a silent camera
    picture, times = Speckle(200, 80).picture(), [0.0, 0.1, 0.2, 0.6, 0.7]

    def read():
        time.sleep(0.01)
        if watch_is_ready and not watches[0].backlog:
            return Frame(picture, times.pop(0))  # and then raises, as a camera that is lost does
        return None

    watch_is_ready, watches = False, []
    watches.append(
        Watch(SimpleNamespace(name="x", read=read), 10, lambda first: Tracker(first, [(40, 40), (160, 40)]), 0)
    )
    watches[0].unrecorded, watch_is_ready = [], True
    watches[0].ended.result()
    assert (watches[0].frames, watches[0].dropped) == (5, 3)


def test_a_usb_camera_and_a_pi_camera_give_grey_frames_with_their_own_times(monkeypatch):
    stamp = time.monotonic() - 0.5
    capture = MagicMock(
        **{"retrieve.return_value": (True, np.full((4, 6, 3), 7, np.uint8)), "grab.side_effect": [True, False]}
    )
    capture.get = lambda key: {cv2.CAP_PROP_POS_MSEC: 1000 * stamp, cv2.CAP_PROP_EXPOSURE: 200}.get(key, 0)
    monkeypatch.setattr(cv2, "VideoCapture", lambda _: capture)
    usb = open_source("0")
    assert usb.adjust("exposure", 0.02) == pytest.approx(0.02)
    frame = usb.read()
    assert (frame.picture.shape, frame.time) == ((4, 6), pytest.approx(stamp - 0.01, abs=1e-6))
    with pytest.raises(OSError, match="no picture"):
        usb.read()

    monkeypatch.setitem(sys.modules, "picamera2", None)
    with pytest.raises(RefusedError, match="python3-picamera2"):
        open_source("pi")
    pi = MagicMock(**{"camera_configuration.return_value": {"main": {"size": (6, 4)}}})
    pi.capture_request().make_array.return_value = np.zeros((6, 8), np.uint8)
    pi.capture_request().get_metadata.return_value = {"SensorTimestamp": 5e9, "ExposureTime": 20_000}
    monkeypatch.setitem(sys.modules, "picamera2", SimpleNamespace(Picamera2=lambda: pi))
    frame = open_source("pi").read()
    assert (frame.picture.shape, frame.time) == ((4, 6), 4.99)


def test_a_chessboard_gives_the_scale_and_the_distortion():
    y, x = np.mgrid[:480, :640] - np.array([239.5, 319.5])[:, None, None]
    x, y = (each * (1 + 0.04 * (x**2 + y**2) / (239.5**2 + 319.5**2)) / 55 for each in (x, y))
    squares = np.tanh(25 * np.sin(np.pi * x)) * np.tanh(25 * np.cos(np.pi * y))
    board = np.where((np.abs(x) < 5) & (np.abs(y) < 3.5), 128 + 100 * squares, 228).astype(np.uint8)
    lens = measure_lens(board, (9, 6), 5)
    assert (lens.pixels_per_mm, lens.k) == (pytest.approx(11, rel=0.002), pytest.approx(0.04, abs=0.002))


def test_calibrating_on_still_pictures_gives_the_noise_and_is_found_again(tmp_path, capsys):
    pattern = Speckle(400, 160)
    for number in range(8):
        cv2.imwrite(str(tmp_path / f"{number}.png"), pattern.picture(noise=2).clip(0, 255).astype(np.uint8))
    with pytest.raises(SystemExit) as ending:
        main(
            [
                "calibrate",
                "camera",
                "--camera",
                str(tmp_path),
                "--distance",
                "250",
                "--catalog",
                str(tmp_path / "c"),
                "--json",
            ]
        )
    (found,) = objects(capsys.readouterr().out)
    assert (ending.value.code, found["e83_class"]) == (0, "B-1")
    assert found["speckle_size"] == pytest.approx(2.355 * pattern.radius, rel=0.25)
    assert "400 µε" in found["warnings"][0]
    assert load_calibration(tmp_path / "c", str(tmp_path), (400, 160)).noise == found["noise"]
    assert load_calibration(tmp_path / "c", str(tmp_path), (800, 320)) is None
