"""The same runs in any place, and after any interruption."""

import subprocess
import sys
import time

import numpy as np
import pytest

import simcore
from simcore.studies import execution

SHORT = {"duration": 1, "score.window": [0, 1], "requirements": None}


def fly(runs=10, **options):
    return simcore.run("path-following", runs=runs, settings=SHORT, **options)


def assert_same(one, other):
    np.testing.assert_array_equal(one.indices, other.indices)
    for name, values in one.values.items():
        np.testing.assert_allclose(other.values[name], values, rtol=1e-9)


def test_two_workers_and_a_single_index_agree_with_one_worker():
    alone = fly(20)
    assert_same(alone, fly(20, execution=simcore.Execution(workers=2)))
    single = fly(index=13)
    assert list(single.histories) == [13]
    assert single.values["tracking_rmse"] == pytest.approx(alone.values["tracking_rmse"][13])


def test_dask_flies_a_plugin_file(tmp_path):
    distributed = pytest.importorskip("distributed")
    plugin = tmp_path / "mine.py"
    plugin.write_text(
        "import simcore\nfrom simcore.registry.registry import registry\n"
        "@simcore.hookimpl\ndef simcore_estimators():\n"
        "    return {'mine': registry().get('estimators', 'ekf')}\n"
    )
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=True, **local) as cluster:
        remote = simcore.Execution(cluster=cluster.scheduler_address)
        assert_same(fly(), fly(estimator="mine", plugins=[plugin], execution=remote))


def test_of_ten_runs_one_raises_and_one_hangs():
    first = fly(histories=10).histories
    raises, hangs = (first[run]["east"][0] for run in (3, 9))

    class Trouble(simcore.Metric):
        def __init__(self, runs):
            self.unit, self.runs = "", runs

        def observe(self, frame, live):
            east = frame["east"]
            if frame.time == 0 and (abs(east - raises) < 1e-9).any():
                raise RuntimeError("boom")
            if frame.time == 0 and (abs(east - hangs) < 1e-9).any():
                time.sleep(1000)

        def result(self):
            return np.zeros(self.runs)

    result = simcore.run(
        "path-following",
        runs=10,
        settings=SHORT | {"metrics.trouble.kind": Trouble},
        execution=simcore.Execution(workers=2, timeout=3),
    )
    assert [each.run for each in result.failures] == [3, 9]
    assert "boom" in result.failures[0].cause
    assert "timed out" in result.failures[1].cause
    assert (result.runs, result.metrics["tracking_rmse"].count, result.passed) == (10, 8, False)


def test_resume_after_a_kill_flies_only_what_is_missing(tmp_path, monkeypatch):
    out = tmp_path / "out"
    script = (
        "import os, sys, simcore\n"
        "dies = simcore.Execution(out=sys.argv[1], progress=lambda *_: os._exit(9))\n"
        f"simcore.run('path-following', runs=1010, settings={SHORT}, execution=dies)"
    )
    assert subprocess.run([sys.executable, "-c", script, out], check=False).returncode == 9
    assert not out.exists()
    with pytest.raises(simcore.InputError, match="--resume"):
        fly(1010, execution=simcore.Execution(out=out))
    resume = simcore.Execution(out=out, resume=True)
    with pytest.raises(simcore.InputError, match="another scenario"):
        fly(1010, seed=1, execution=resume)
    expected, sizes, real = fly(1010), [], execution.fly_batch
    monkeypatch.setattr(execution, "fly_batch", lambda *a: sizes.append(len(a[1])) or real(*a))
    monkeypatch.setattr("simcore.reports.html.write_report", lambda *_: None)
    fly(1010, execution=resume)
    assert sizes[0] == 10
    assert_same(expected, simcore.load(out))
    assert [each.name for each in tmp_path.iterdir()] == ["out"]


def test_stops_at_the_requested_width():
    result = fly(None, width={"tracking_rmse": "100 cm"})
    low, high = result.metrics["tracking_rmse"].ci95
    assert 0.7 < high - low <= 1.0
    assert_same(fly(result.runs), result)
