"""Real workers and parts, killed, frozen and cancelled in the middle of their work."""

import os
import signal
from contextlib import closing

import httpx
import psutil
import pytest

from driftline import Client, JobCancelledError, JobFailedError
from driftline_service.launcher.folder import Folder
from driftline_service.launcher.stack import Layout, Stack
from driftline_store.connection import connect
from tests.conftest import PROBE_WORKER
from tests.service.support import PRICES, VASICEK, eventually, problem, submit

FOREVER = 600


class Rig:
    def __init__(self, stack, client):
        self.stack, self.client = stack, client

    def submit(self, **request):
        return submit(self.stack.redis_url, **request)

    def wait(self, job_id):
        return self.client.wait(job_id, timeout=60)

    def pid_of(self, job_id):
        """The process that runs the job, once one does."""
        return int(eventually(lambda: self.client.job(job_id).progress.message).removeprefix("pid "))

    def metric(self, name):
        lines = httpx.get(f"{self.stack.url}/metrics", trust_env=False).text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    settings = {"LEASE_SECONDS": 2, "MAX_ATTEMPTS": 2, "QUICK_SECONDS": 0.3, "QUICK_PROCESSES": 1, "LONG_PROCESSES": 2}
    environment = {f"DRIFTLINE_{name}": str(value) for name, value in settings.items()}
    layout = Layout(worker=(*PROBE_WORKER, "--probes-only"), environment=environment)
    path = tmp_path_factory.mktemp("faults")
    with closing(Folder(path)) as folder, Stack(folder, layout) as stack, Client(stack.url) as client:
        stack.wait_until_ready(120)
        yield Rig(stack, client)


@pytest.fixture
def rig(running):
    eventually(lambda: running.metric("driftline_workers") == 3)
    yield running
    for job in running.client.jobs().items:
        running.client.cancel(job)


def test_a_job_that_outlasts_its_lease_runs_once(rig):
    assert rig.wait(rig.submit(seconds=3, silent=True)).attempt == 1


def test_a_job_whose_process_is_killed_runs_again(rig):
    job_id = rig.submit(seconds=1)
    os.kill(victim := rig.pid_of(job_id), signal.SIGKILL)
    job = rig.wait(job_id)
    assert job.attempt == 2
    assert job.result["pid"] != victim


def test_a_frozen_process_that_wakes_cannot_commit(rig):
    job_id = rig.submit(seconds=1)
    os.kill(frozen := rig.pid_of(job_id), signal.SIGSTOP)
    try:
        second = rig.wait(job_id)
    finally:
        os.kill(frozen, signal.SIGCONT)
    both = [rig.submit(seconds=0.5) for _ in range(2)]
    for other in both:
        rig.wait(other)
    assert second.result["pid"] != frozen
    assert rig.client.job(job_id) == second


def test_a_job_that_kills_its_process_fails_after_its_attempts(rig):
    with pytest.raises(JobFailedError, match="each of 2 attempts") as failure:
        rig.wait(rig.submit(then="die"))
    assert failure.value.code == "worker_lost"
    assert rig.wait(rig.submit()).attempt == 1


@pytest.mark.parametrize("silent", [False, True])
def test_cancelling_frees_the_worker_even_if_the_job_never_looks_up(rig, silent):
    blockers = [rig.submit(seconds=FOREVER, silent=silent) for _ in range(2)]
    pids = [rig.pid_of(job_id) for job_id in blockers]
    behind = rig.submit()
    assert rig.client.cancel(blockers[0]).status == "cancelled"
    freed = rig.wait(behind).result["pid"]
    assert (freed not in pids) if silent else (freed == pids[0])
    with pytest.raises(JobCancelledError):
        rig.wait(blockers[0])


def test_no_job_is_held_by_a_busy_process_while_another_is_free(rig):
    rig.pid_of(rig.submit(seconds=FOREVER))
    for job_id in [rig.submit() for _ in range(10)]:
        rig.wait(job_id)
    assert rig.metric("driftline_jobs_resent_total") == 0


def test_a_quick_job_does_not_wait_behind_long_ones(rig):
    blockers = [rig.submit(seconds=FOREVER) for _ in range(3)]
    rig.wait(rig.submit(queue="quick"))
    assert not any(rig.client.job(job_id).ended for job_id in blockers)


def test_a_quick_job_that_proves_slow_gives_up_its_place(rig):
    slow = rig.submit(queue="quick", seconds=FOREVER, busy=True)
    rig.wait(rig.submit(queue="quick"))
    assert (rig.client.job(slow).ended, rig.client.job(slow).attempt) == (False, 1)
    assert rig.metric("driftline_jobs_moved_total") == 1


def test_parts_spread_over_the_workers_and_fail_or_retry_alone(rig):
    parts = [{"seconds": 1}, {"seconds": 1}, {"then": "refuse"}, {"then": "die"}]
    first, second, *failures = rig.wait(rig.submit(kind="spread", parts=parts)).result["outcomes"]
    assert first != second
    assert failures == ["told_to_refuse", "worker_lost"]


def test_cancelling_a_job_stops_its_parts(rig):
    job_id = rig.submit(kind="spread", parts=[{"seconds": FOREVER}] * 5)
    eventually(lambda: rig.client.job(job_id).progress.fraction > 0)
    rig.client.cancel(job_id)
    rig.wait(rig.submit())
    assert rig.metric("driftline_jobs_running") == 0


@pytest.mark.parametrize(
    ("then", "status", "code"),
    [
        ("refuse", 422, "told_to_refuse"),
        ("nan", 422, "not_finite"),
        ("overflow", 422, "not_finite"),
        ("raise", 500, "internal_error"),
    ],
)
def test_what_a_handler_raises_becomes_the_jobs_problem(rig, then, status, code):
    with pytest.raises(JobFailedError) as failure:
        rig.wait(rig.submit(then=then))
    job = failure.value.job
    assert (job.error.status, job.error.code, job.attempt, job.result) == (status, code, 1, None)
    assert "private" not in job.error.detail


def test_a_kind_that_the_worker_lacks_fails_with_the_remedy(rig):
    with pytest.raises(JobFailedError, match="Upgrade the workers"):
        rig.wait(rig.submit(kind="from_a_later_release"))


def test_a_full_store_refuses_new_work_and_still_answers_reads(rig):
    stored, redis = rig.client.save_model(VASICEK), connect(rig.stack.redis_url)
    redis.config_set("maxmemory", 1)
    try:
        refusal = httpx.post(f"{rig.stack.url}/v1/prices", json=PRICES, trust_env=False)
        assert problem(refusal, 503)["code"] == "store_unavailable"
        assert rig.client.model(stored.id) == stored
        rig.client.delete_model(stored)
    finally:
        redis.config_set("maxmemory", 0)
    assert rig.wait(rig.submit()).attempt == 1


@pytest.mark.parametrize("name", ["gateway", "store", "worker"])
def test_a_part_that_dies_is_restarted_and_nothing_is_lost(rig, name):
    stored = rig.client.save_model(VASICEK)
    job_id = rig.submit(seconds=1.5)
    rig.pid_of(job_id)
    dead = rig.stack.parts[name].process
    children = psutil.Process(dead.pid).children(recursive=True)
    dead.kill()

    job = rig.wait(job_id)
    if name != "store":  # where it depends on how long Redis stays away
        assert job.attempt == (2 if name == "worker" else 1)
    assert rig.client.model(stored.id) == stored
    assert rig.wait(rig.submit(queue="quick")).status == "succeeded"
    assert rig.stack.parts[name].process.pid != dead.pid
    eventually(lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children))
