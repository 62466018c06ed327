"""The same numbers from a real Dask cluster on this machine's loopback address."""

import socket
import subprocess
import sys
import time

import pytest

from dmrisk.commands.context import Context
from dmrisk.config.loading import load_spec
from dmrisk.parallel.cluster import Cluster
from dmrisk.runner.runner import execute
from tests.support import CONFIGS, cli, cli_json, small_spec, write_spec

distributed = pytest.importorskip("distributed")

SCHEDULER = """
import asyncio, pathlib, sys
from distributed import Scheduler

async def serve():
    async with Scheduler(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0") as scheduler:
        pathlib.Path(sys.argv[1]).write_text(scheduler.address)
        await scheduler.finished()

asyncio.run(serve())
"""


def test_a_cluster_gives_the_numbers_of_threads_even_if_a_worker_dies(tmp_path):
    spec = write_spec(tmp_path / "a.yaml", small_spec(sampling={"samples": 2**21}))
    expected = cli_json("worstcase", spec) | {"run_dir": None}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=quiet
    ) as local:
        assert cli_json("worstcase", spec, "--scheduler", local.scheduler_address) | {"run_dir": None} == expected
        own = ["worstcase", CONFIGS / "own_years.yaml", "--set", "sampling.samples=524288"]
        assert cli_json(*own, "--scheduler", local.scheduler_address)["es"] == cli_json(*own)["es"]

        victims = []

        def kill_one(task, share):
            if task.endswith("round 2") and share > 0.1 and not victims:
                victims.append(local.workers[0].process.process)
                victims[0]._process.kill()

        executor = Cluster(local.scheduler_address)
        found = execute("worstcase", load_spec(spec), Context(executor, kill_one), None).result
        executor.close()
    assert victims and found == expected


def test_a_lost_scheduler_gets_a_message_and_the_run_is_kept(tmp_path, runs_dir, monkeypatch):
    """A sweep is the harder case, as it must not take the loss for the failure of one point."""
    spec, address_file = write_spec(tmp_path / "a.yaml", small_spec(sampling={"samples": 2**21})), tmp_path / "address"
    with subprocess.Popen([sys.executable, "-c", SCHEDULER, address_file]) as scheduler:
        try:
            while not (address_file.exists() and address_file.read_text()):
                assert scheduler.poll() is None
                time.sleep(0.02)
            send = Cluster.map

            def send_and_lose(self, task, shared, items, done):
                return send(self, task, shared, items, lambda share: scheduler.kill())

            monkeypatch.setattr(Cluster, "map", send_and_lose)
            monkeypatch.setattr("dmrisk.parallel.cluster.CONNECT_SECONDS", 1)
            done = cli("sweep", spec, "--vary", "level=0.9,0.95", "--scheduler", address_file.read_text())
        finally:
            scheduler.kill()
    assert done.exit_code == 2 and "was lost; go on with --resume" in done.stderr and "Traceback" not in done.stderr
    assert (runs_dir / "small/0001/spec.yaml").exists() and not list(runs_dir.rglob("point-*"))


def test_an_unreachable_scheduler_is_bad_input(tmp_path, runs_dir, monkeypatch):
    monkeypatch.setattr("dmrisk.parallel.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        done = cli("worstcase", write_spec(tmp_path / "a.yaml", small_spec()), "--scheduler", address)
    assert (
        done.exit_code == 2 and f"cannot reach a Dask scheduler at {address}" in done.stderr and not runs_dir.exists()
    )
