import os
import signal
import subprocess
import sys
from dataclasses import replace

import networkx as nx
import pytest

import netflow
from netflow.execution import OneCore, cluster_executor, local_executor, run_tasks
from tests.support import TOPOLOGIES, random_scenario


def answers(executor, progress=None):
    """One of each kind of work that goes through an executor."""
    scenario, shared = random_scenario(1, flows=1), {"executor": executor, "progress": progress}
    crowded = netflow.Scenario.from_graph(
        nx.path_graph(6), channels=[(0, 5), (1, 4), (0, 3), (2, 5)] * 7, capacity=9, window=2
    )
    memory = netflow.explain(crowded).costs.memory[0] / 2
    assert " 1 slice;" not in netflow.explain(crowded, memory_limit=memory).tree
    return [
        netflow.analyze(scenario, "sample", seed=2, **shared).to_dict(),
        replace(
            netflow.simulate(scenario, seed=2, precision=0.05, replications=4, **shared), seconds=0
        ).to_dict(),
        netflow.sweep_windows(scenario, range(1, 5), **shared).to_dict(),
        netflow.what_if(scenario, **shared).to_dict(),
        netflow.analyze(crowded, "tree", memory_limit=memory, **shared).to_dict(),
    ]


@pytest.fixture(scope="module")
def expected():
    return answers(OneCore())


def test_outcomes_keep_their_order_and_report_progress():
    seen = []
    assert run_tasks(abs, [-1, -2], None, lambda *report: seen.append(report), "Busy") == [1, 2]
    assert seen == [("Busy", 0.5), ("Busy", 1.0)]


def test_local_processes_give_the_same_answers(expected):
    with local_executor(2) as executor:
        assert answers(executor) == expected


def test_a_dead_local_worker_is_reported():
    with pytest.raises(netflow.NoAnswerError, match="died"), local_executor(2) as executor:
        run_tasks(os._exit, [1], executor)


def test_a_cluster_gives_the_same_answers_even_when_a_worker_dies(expected, cli):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        victims = [cluster.workers[0].pid]

        def kill_one(activity, fraction):
            if activity == "What-ifs" and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        with cluster_executor(cluster.scheduler_address) as executor:
            assert answers(executor, kill_one) == expected and not victims
        sweep = ["windows", TOPOLOGIES / "tandem.toml", "--sweep", "1:3", "--json"]
        assert cli(*sweep, "--scheduler", cluster.scheduler_address).json == cli(*sweep).json


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("jobs", [[], ["--jobs", "2"]], ids=["threads", "processes"])
def test_ctrl_c_ends_an_endless_run(jobs):
    command = [
        "simulate",
        TOPOLOGIES / "mesh.toml",
        "--precision",
        "1e-9",
        "--time-limit",
        "1 h",
        *jobs,
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A test run in the background inherits an ignored SIGINT; a terminal's command does not.
    code = "import signal; signal.signal(2, signal.default_int_handler); "
    code += "from netflow.cli.main import main; main()"
    with subprocess.Popen(
        [sys.executable, "-c", code, *command], start_new_session=True, **pipes
    ) as process:
        try:
            assert "%" in process.stderr.readline()
            os.killpg(process.pid, signal.SIGINT)
            _, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130 and "Traceback" not in err
