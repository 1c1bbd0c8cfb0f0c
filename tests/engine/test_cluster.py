"""A real scheduler and two worker processes, all on loopback."""

import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest

from tafelwerk.engine import Compute
from tafelwerk.errors import TafelwerkError
from tests.exposure.awkward import awkward_policies
from tests.exposure.studies import HEADER, run_file, same, write_study
from tests.serving import wait_for

distributed = pytest.importorskip("distributed")


def scheduler():
    return distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False}
    )


@pytest.fixture
def cluster(tmp_path):
    """Workers without a nanny, so that one that is killed stays dead."""
    with scheduler() as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--local-directory", tmp_path / "workers"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with distributed.Client(local, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=60)
            yield local.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def kill_in_a_step(worker, work):
    """Stops the process at moments until it is caught with a step begun and not finished."""
    process, deadline = psutil.Process(worker.pid), time.monotonic() + 60
    while time.monotonic() < deadline:
        process.suspend()
        if any(str(work / "draft-") in file.path for file in process.open_files()):
            worker.kill()
            return True
        process.resume()
        time.sleep(0.0005)
    return False


def test_a_cluster_gives_the_result_of_one_machine_though_a_worker_is_killed(tmp_path, cluster, monkeypatch):
    address, workers = cluster
    policies = awkward_policies(3, 300)
    files = [policies[part::3] for part in range(3)]
    files[2] += [policies[0], policies[1] | {"amount": 7}]
    path = write_study(tmp_path, *files, by=["sex"], exposure={"count": "lives"}, input={"max_rejects": 1})
    alone = run_file(path)
    assert alone.outcomes["same death on another policy"][1] > 0
    assert {"part_2.csv", "part_3.csv"} <= set(alone.checked.rejects["file"])
    compute = Compute(scheduler=address)
    same(run_file(path, compute=compute), alone)

    with monkeypatch.context() as patch:
        patch.setattr("tafelwerk.ingest.shares.SHARE_BYTES", 500)
        plain = [f"{n},1960-01-01,2010-01-01,2015-01-{n % 28 + 1:02},{('death', 'lapse')[n % 2]}" for n in range(50)]
        large = write_study(tmp_path / "large", "\n".join([HEADER, *plain]))
        shared = run_file(large, compute=compute)
        assert len(shared.checked.files) == 2
        same(shared, run_file(large))

    (work := tmp_path / "work").mkdir()
    with ThreadPoolExecutor(1) as pool:
        killed = pool.submit(kill_in_a_step, workers[0], work)
        survived = run_file(path, work, compute)
        assert killed.done() and killed.result()
    same(survived, alone)
    assert not list(work.glob("draft-*"))

    bad = write_study(tmp_path / "bad", f"{HEADER}\n1,1960-01-01,2010-01-01,2015-01-01,frobbed")
    with pytest.raises(TafelwerkError, match="frobbed"):
        run_file(bad, compute=compute)


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("tafelwerk.engine.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(TafelwerkError, match=f"No Dask scheduler answers at {address}"):
            run_file(write_study(tmp_path, awkward_policies(3, 3)), compute=Compute(scheduler=address))


@pytest.mark.parametrize(
    ("role", "words"), [("worker", "has DuckDB 1.4"), ("worker", "has no tafelwerk"), ("scheduler", "has no tafelwerk")]
)
def test_a_machine_with_other_software_is_refused(tmp_path, old_duckdb, role, words):
    hide = "sys.modules['tafelwerk'] = None" if "no tafelwerk" in words else "pass"
    start = [sys.executable, "-c", f"import sys; {hide}; from distributed.cli.dask_{role} import main; main()"]
    start += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        if role == "worker":
            local = stack.enter_context(scheduler())
            address = local.scheduler_address
            start += [address, "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path / "worker"]
        else:
            start += ["--port", "0", "--scheduler-file", (file := tmp_path / "scheduler.json")]
        process = stack.enter_context(subprocess.Popen(start, env=old_duckdb, stderr=subprocess.DEVNULL))
        stack.callback(process.kill)
        if role == "scheduler":
            wait_for(lambda: file.exists() and file.stat().st_size)
            address = json.loads(file.read_text())["address"]
        with pytest.raises(TafelwerkError, match=f"The Dask {role} .*{words}"):
            run_file(write_study(tmp_path, awkward_policies(3, 3)), compute=Compute(scheduler=address))
