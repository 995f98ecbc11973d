"""Solves on a Dask cluster of this machine, over loopback."""

import os
import signal
import socket

import numpy as np
import pytest

from lsmm_gui.errors import Cancelled, LsmmError
from lsmm_gui.progress import SILENT, Progress
from lsmm_gui.reduction.settings import Settings
from lsmm_gui.study.session import Session
from lsmm_gui.systems.examples import example
from lsmm_gui.systems.solve.cluster import ClusterExecutor
from lsmm_gui.systems.solve.executor import Task
from lsmm_gui.systems.solve.pencil import Pencil
from tests.numerics import reduce

distributed = pytest.importorskip("distributed")

PLATE = example("plate:40")


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50
    ) as cluster:
        yield cluster


@pytest.fixture
def silent_address():
    """It accepts connections, and never says anything."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}"


def test_a_cluster_gives_the_same_model_and_gets_the_matrices_once(cluster, monkeypatch):
    sent, register = [], distributed.Client.register_plugin
    monkeypatch.setattr(
        distributed.Client, "register_plugin", lambda *args: sent.append(1) or register(*args)
    )
    with Session(PLATE, cluster.scheduler_address) as session:
        result = session.reduce(Settings(order=4))
    assert result.poles == pytest.approx(reduce(PLATE, order=4).poles, rel=1e-4)
    assert sent == [1]


def test_the_matrices_stay_on_the_workers_through_a_pause_and_leave_with_the_session(cluster):
    def state(dask_worker):
        return sum(
            name.startswith("lsmm") for name in dask_worker.plugins
        ), dask_worker.state.transfer_incoming_count_total

    with distributed.Client(cluster, set_as_default=False) as client:
        with Session(PLATE, cluster.scheduler_address) as session:
            session.response(np.geomspace(1, 10, 8))
            client.amm.run_once()
            session.response(np.geomspace(20, 30, 8))
            assert list(client.run(state).values()) == [(1, 0)] * 2
        assert list(client.run(state).values()) == [(0, 0)] * 2


def test_a_worker_with_other_code_is_not_believed(cluster, monkeypatch):
    monkeypatch.setattr("lsmm_gui.systems.solve.cluster_worker.code_version", lambda: "0.9")
    with Session(PLATE, cluster.scheduler_address) as session, pytest.raises(LsmmError, match="same version"):
        session.response([1.0])


@pytest.mark.parametrize("victims", [1, 2])
@pytest.mark.long
def test_workers_killed_in_mid_run_lose_nothing(cluster, victims):
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        doomed = list(client.run(os.getpid).values())[:victims]

    class Killer(Progress):
        def report(self, message, fraction=None):
            while doomed and fraction and fraction > 0.1:
                os.kill(doomed.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    omega = np.geomspace(1, 1e4, 150)
    with Session(PLATE, cluster.scheduler_address) as session, Session(PLATE) as local:
        values = session.response(omega, exact=True, progress=Killer()).values
        assert not doomed and values == pytest.approx(local.response(omega, exact=True).values)


def test_a_scheduler_that_does_not_answer_is_reported(silent_address):
    with pytest.raises(LsmmError, match="does not answer"):
        list(ClusterExecutor(silent_address, patience=0.5).run(Pencil(PLATE), [Task(1j)], SILENT))


def test_waiting_for_a_scheduler_can_be_cancelled(silent_address):
    class Impatient(Progress):
        checks = 0

        def check(self):
            self.checks += 1
            if self.checks > 5:
                raise Cancelled

    with pytest.raises(Cancelled):
        list(ClusterExecutor(silent_address, patience=0.5).run(Pencil(PLATE), [Task(1j)], Impatient()))


@pytest.mark.long
def test_a_scheduler_without_workers_is_reported():
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty,
        pytest.raises(LsmmError, match="no workers"),
    ):
        list(ClusterExecutor(empty.scheduler_address, patience=2).run(Pencil(PLATE), [Task(1j)], SILENT))
