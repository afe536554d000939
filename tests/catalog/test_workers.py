import cv2
import numpy as np
import pytest
from helpers import objects, saved_pull
from quick_catalog import QuickCatalog
from speckle import Speckle

from utm_ophyd.catalog._import import import_file

# Dask leaves sockets to the collector.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")


@pytest.fixture
def eight(tmp_path):
    with QuickCatalog(tmp_path / "catalog") as catalog:
        files = [saved_pull(tmp_path / f"{n}.csv", 60 + n) for n in range(8)]
        yield catalog, [import_file(catalog, file, (), lambda curve: curve)[0].uid for file in files]


def test_many_runs_are_analysed_again_in_local_processes(eight):
    catalog, uids = eight
    found = catalog.reanalyze_many(catalog.find(), specimen={"area": 1})
    assert [found[uid]["tensile_strength"].value for uid in uids] == pytest.approx(range(60, 68))
    assert catalog.find().tensile_strength.tolist() == pytest.approx(range(60, 68))


def test_a_cluster_of_two_workers_analyses_and_correlates(eight, utm, monkeypatch):
    from distributed import Client, LocalCluster

    catalog, uids = eight
    monkeypatch.setenv("UTM_CATALOG", str(catalog.path))
    pattern = Speckle()
    for uid, strain in zip(uids, (0.01, 0.02), strict=False):
        (frames := catalog.path / "runs" / uid / "frames").mkdir()
        for number in (0, 1):
            picture = pattern.picture((0, 0), (1 + number * strain, 1), 1, noise=0)
            cv2.imwrite(frames / f"frame_{number:06}.tiff", np.rint(picture).clip(0, 255).astype(np.uint8))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster, set_as_default=False) as client:
        address = cluster.scheduler_address
        analysed = utm("analyze --area 4 --json --where", "tensile_strength > 30.7", "--scheduler", address)
        correlated = utm("strain --points 120,240 520,240 --json --scheduler", address, *uids[:2])
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    strengths = [each["results"]["tensile_strength"]["value"] for each in objects(analysed.out)]
    assert strengths == pytest.approx(np.arange(62, 68) / 4)
    assert {each["run"]: each["strain"] for each in objects(correlated.out)} == pytest.approx(
        {uids[0]: 0.01, uids[1]: 0.02}, abs=2e-5
    )
    assert (sum(done.values()), min(done.values()) > 0) == (8, True)
