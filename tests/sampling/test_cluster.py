"""The same numbers from a real Dask cluster on this machine's loopback address."""

import socket

import pytest

from dmrisk.config.loading import load_spec
from dmrisk.pipelines.job import Job
from dmrisk.pipelines.runner import compute
from dmrisk.sampling.cluster import Cluster
from tests.support import cli, cli_json, small_spec, write_spec

distributed = pytest.importorskip("distributed")


def test_a_cluster_gives_the_numbers_of_threads_even_if_a_worker_dies(tmp_path):
    spec = write_spec(tmp_path / "a.yaml", small_spec(sampling={"samples": 2**21}))
    expected = cli_json("worstcase", spec) | {"run_dir": None}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=quiet
    ) as local:
        assert cli_json("worstcase", spec, "--scheduler", local.scheduler_address) | {"run_dir": None} == expected

        victims = []

        def kill_one(task, share):
            if task.endswith("round 2") and share > 0.1 and not victims:
                victims.append(local.workers[0].process.process)
                victims[0]._process.kill()

        executor = Cluster(local.scheduler_address)
        found = compute("worstcase", load_spec(spec), Job(executor, kill_one)).result
        executor.close()
    assert victims and found == expected


def test_an_unreachable_scheduler_is_bad_input(tmp_path, runs_dir, monkeypatch):
    monkeypatch.setattr("dmrisk.sampling.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        done = cli("worstcase", write_spec(tmp_path / "a.yaml", small_spec()), "--scheduler", address)
    assert (
        done.exit_code == 2 and f"cannot reach a Dask scheduler at {address}" in done.stderr and not runs_dir.exists()
    )
