"""What the machine allows: cores, memory, and how its threads start."""

import contextvars
import os
import threading

import pytest

import dafmm
from dafmm._base import machine, tasks

GB = 2**30


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    """A function that puts this process in made-up cgroups, on a machine with 64 cores."""

    def forget():
        machine._cpu_quota.cache_clear()
        machine._memory_limits.cache_clear()

    def enter(membership, files):
        for name, text in {"self/cgroup": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(machine, "PROCESS", tmp_path / "self")
        monkeypatch.setattr(machine, "CGROUPS", tmp_path)
        forget()

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    yield enter
    forget()


def version_1_quota(time):
    return {"cpu,cpuacct/cpu.cfs_quota_us": time, "cpu,cpuacct/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "20000 100000"}, 1),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, 4),
        ("3:cpu,cpuacct:/docker/outside\n0::/", version_1_quota(200_000), 2),
        ("3:cpu,cpuacct:/", version_1_quota(-1), 64),
    ],
)
def test_default_threads_heed_a_cpu_quota(cgroups, membership, files, threads):
    cgroups(membership, files)
    assert f"threads: {threads}," in repr(dafmm.Plan([[0, 0, 0]]))
    assert "threads: 5," in repr(dafmm.Plan([[0, 0, 0]], threads=5))


def test_only_the_caller_reports_progress_where_threads_inherit_their_context(monkeypatch):
    start = threading.Thread.start

    def start_as_free_threaded_python_does(thread):
        context, run = contextvars.copy_context(), thread.run
        thread.run = lambda: context.run(run)
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_as_free_threaded_python_does)
    tasks._pool.cache_clear()
    # Each task waits for the others, so every worker gets one.
    together, reporters = threading.Barrier(3), set()

    def call():
        tasks.THREADS.set(3)
        tasks.STAGE_PROGRESS.set(lambda _: reporters.add(threading.current_thread()))
        tasks.run(together.wait, [(60,)] * 3)

    contextvars.copy_context().run(call)
    assert reporters == {threading.current_thread()}
