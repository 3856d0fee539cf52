"""A real Dask cluster of two worker processes, on loopback."""

import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import perla_dash
from perla_dash.api import fit_analysis
from perla_dash.runs import dask_chains
from perla_dash.runs.analysis import Analysis
from tests.browser.driver import free_port, wait_for_port
from tests.files import write_analysis
from tests.support import eventually

pytestmark = pytest.mark.xdist_group("perla")


def test_a_cluster_that_loses_a_worker_gives_the_draws_of_threads(tmp_path):
    port, path = free_port(), write_analysis(tmp_path, chains=4, draws=3000)
    address, on_threads = f"tcp://127.0.0.1:{port}", perla_dash.fit(path)
    with ExitStack() as stack:

        def dask(*arguments):
            loopback = [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            process = stack.enter_context(
                subprocess.Popen(
                    [Path(sys.executable).with_name("dask"), *arguments, *loopback], cwd=tmp_path
                )
            )
            stack.callback(process.kill)
            return process

        wait_for_port(port, dask("scheduler", "--port", str(port)))
        workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with dask_chains.connect(address) as connection:
            connection._client.wait_for_workers(2, timeout=120)
            assert connection.map(abs, [-1, 2]) == [1, 2]

        def lose_a_worker(run):
            eventually(lambda: run.snapshot.effort.iterations > 4)
            workers[0].kill()
            assert not run.snapshot.phase.is_over
            return run.wait()

        on_cluster = fit_analysis(Analysis.read(path), None, scheduler=address, watch=lose_a_worker)
    assert on_cluster.posterior.equals(on_threads.posterior)


def test_no_scheduler_is_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr(dask_chains, "_CONNECT_SECONDS", 0.2)
    with pytest.raises(perla_dash.InputError, match="No Dask scheduler answers"):
        perla_dash.fit(write_analysis(tmp_path), scheduler=f"tcp://127.0.0.1:{free_port()}")
