"""Reports that are drawn at once in one process, as on a Dask worker with two threads."""

import pytest

from tests.cli.project import SPEC, trial_csv
from tests.folders import contents

distributed = pytest.importorskip("distributed")

LOOPBACK = "127.0.0.1"


def test_a_worker_with_two_threads_gives_the_bytes_of_a_serial_run(nami, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spec.yaml").write_text(SPEC.replace("covariates: [x]", "methods: [mi]"))
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(trial_csv(40))
    batch = ("batch", "spec.yaml", "--data", "a.csv", "--data", "b.csv")
    assert nami(*batch, "--out", "serial").exit_code == 0
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",
        worker_dashboard_address=f"{LOOPBACK}:0",
        local_directory=tmp_path,
    ) as cluster:
        run = nami(*batch, "--out", "threads", "--scheduler", cluster.scheduler_address)
    assert run.exit_code == 0
    files = contents(tmp_path / "threads")
    assert "b/figures/observed.png" in files
    assert files == contents(tmp_path / "serial")
