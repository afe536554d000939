"""Strain from pictures: tracking gauge points, and correlating whole fields."""


def warm_up(*, field: bool = False) -> None:
    """Compile the tracker, or load it from the cache, now and not in mid-test."""
    import cv2
    import numpy as np

    from ._extensometer import Tracker
    from ._field import Correlator

    noise = np.random.default_rng(0).integers(0, 256, (40, 80), dtype=np.uint8)
    picture = cv2.resize(noise, (320, 160), interpolation=cv2.INTER_CUBIC)
    Tracker(picture, [(80, 80), (240, 80)]).track(picture)
    if field:
        Correlator(picture, step=40).correlate(picture)
