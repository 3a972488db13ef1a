"""A check on another seed, which flies the baseline's own seed as well."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
import tomli_w

import simcore
from simcore.studies.fleet import Fleet

pytestmark = pytest.mark.filterwarnings("ignore::simcore.DoubtWarning")
USUAL = 5.0 + np.sin(np.arange(20))
OTHER = USUAL[::-1]


def with_first(value, values, count=1):
    return np.where(np.arange(len(values)) < count, value, values)


@pytest.fixture
def check(cart, made, tmp_path, monkeypatch):
    """Return a function that records `before` on seed 0, and checks `own` and, on 1, `other`."""
    file = tmp_path / "baseline.toml"

    def checked(own, other=None, *, before=USUAL, version=3, plugins=(), edit=None, **arguments):
        def result(each, seed):
            return each if hasattr(each, "info") else made(each, seed)

        monkeypatch.setattr(Fleet, "fly", lambda *_: result(before, 0))
        simcore.baseline(cart, file, overwrite=True, plugins=plugins)
        if version == 2:
            content = tomllib.loads(file.read_text())
            del content["digest"]
            file.write_text(tomli_w.dumps(content | {"format": 2}))
        if edit:
            edit()

        def fly(fleet, setup):
            seed = setup.scenario.specification.seed
            return result((own, other)[seed], seed)

        monkeypatch.setattr(Fleet, "fly", fly)
        return simcore.check(file, seed=int(other is not None), **arguments)

    return checked


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(("own", "remark"), [(USUAL, "repeats"), (1.01 * USUAL, "no regression")])
def test_a_wild_run_on_new_noise_passes_if_the_own_seed_holds(check, version, own, remark):
    study = check(own, with_first(500.0, OTHER), version=version)
    assert (study.passed, list(study.results)) == (True, ["now"])
    assert remark in study.verdict


@pytest.mark.parametrize(("count", "passed"), [(7, True), (8, False)])
def test_too_many_wild_runs_on_new_noise_fail(check, count, passed):
    """Fisher's chance of 7 in 20 against none is 0.0042, of 8 it is 0.0016; the level is 0.0025."""
    wild = np.where(np.arange(20) < count, 100.0 ** (1 + np.arange(20)), OTHER)
    assert check(USUAL, wild).passed == passed


@pytest.mark.parametrize(
    ("own", "metric", "reason"),
    [
        (with_first(500.0, USUAL), "error", "1 of 20 runs are wild"),
        (1.1 * USUAL, "error", "in 20 of 20 runs"),
        (with_first(np.nan, USUAL), "failed_share", "1 of 20 runs"),
    ],
)
def test_a_regression_that_only_the_own_seed_shows_fails(check, own, metric, reason):
    study = check(own, OTHER)
    assert not study.passed
    assert study.findings["metrics"][metric]["reason"] == f"{reason} on the baseline's seed"
    assert study.results[study.findings["featured"]].scenario.specification.seed == 0


@pytest.mark.parametrize("lost", ["failed", "diverged"])
@pytest.mark.parametrize(
    ("own", "arguments", "passed"),
    [
        (USUAL, {}, True),
        (USUAL, {"runs": 20}, True),
        (1.01 * USUAL, {}, False),
        (USUAL, {"settings": {"sensors.fix.sigma": 0.31}}, False),
        (USUAL, {"version": 2}, False),
    ],
)
def test_a_first_lost_run_on_new_noise_passes_only_if_nothing_changed(
    check, made, lost, own, arguments, passed
):
    other = with_first(np.nan, OTHER) if lost == "failed" else made(OTHER, 1, diverged=[0])
    assert check(own, other, **arguments).passed == passed


@pytest.mark.parametrize(("text", "passed"), [(b"GAIN = 1\r\n", True), (b"GAIN = 2\n", False)])
def test_an_edited_plugin_is_a_change_but_its_line_ends_are_none(check, tmp_path, text, passed):
    plugin = tmp_path / "edited_for_the_gate.py"
    code = b"class Mine:\n    predict = update = estimate = lambda self, *_: None\n"
    plugin.write_bytes(code + b"GAIN = 1\n")
    study = check(
        USUAL,
        with_first(np.nan, OTHER),
        plugins=[plugin],
        edit=lambda: plugin.write_bytes(code + text),
    )
    assert study.passed == passed


def test_an_edited_helper_file_is_a_change(check, tmp_path):
    plugin, helper = tmp_path / "with_a_helper.py", tmp_path / "gated_gains.py"
    helper.write_text("GAIN = 1\n")
    plugin.write_text("import gated_gains\nclass Mine:\n    predict = update = estimate = print\n")
    other = with_first(np.nan, OTHER)
    assert check(USUAL, other, plugins=[plugin]).passed
    assert not check(USUAL, other, plugins=[plugin], edit=lambda: helper.write_text("")).passed


def test_the_runs_beyond_the_baselines_are_new_noise(check):
    assert check(np.r_[USUAL, with_first(500.0, OTHER)], runs=40).passed
    assert not check(np.r_[with_first(500.0, USUAL), OTHER], runs=40).passed


def test_the_own_seed_sees_a_tolerance_that_the_other_has_too_few_runs_for(check):
    assert check(USUAL, OTHER).findings["runs_needed"] is None


@pytest.mark.parametrize(
    ("kind", "version", "factor", "passed"),
    [
        ("inconsistent", 2, 1.0, True),
        ("unequal-length", 2, 1.0, True),
        ("no-value", 2, 1.0, True),
        ("assumed", 2, 1.0, True),
        ("assumed", 2, 1.01, False),
        ("assumed", 3, 1.0, False),
        ("inconsistent", 3, 1.0, False),
        ("diverged", 2, 1.0, True),
        ("diverged", 2, 1.01, False),
        ("diverged", 3, 1.0, False),
    ],
)
def test_an_older_file_is_not_failed_by_what_it_could_not_count(
    check, made, kind, version, factor, passed
):
    own = made(factor * USUAL, diverged=range(12), kind=kind)
    other = made(OTHER, 1, diverged=range(12), kind=kind)
    assert check(own, version=version).passed == passed
    assert check(own, other, version=version).passed == passed


def test_a_run_that_an_older_rule_left_out_stays_out(check, made):
    before = made(with_first(500.0, USUAL), diverged=[0])
    assert check(replace(before, warnings=[]), before=before, version=2).passed


def test_rare_spikes_pass_on_another_seed_and_a_worse_sensor_does_not(cart, tmp_path):
    file = tmp_path / "baseline.toml"
    spikes = {"kind": "spikes", "target": "sensors.fix", "size": 300, "probability": 0.002}
    before = simcore.baseline(cart, file, runs=20, settings={"faults.glitch": spikes})
    studies = [simcore.check(file, seed=seed) for seed in (1, 2, 3)]
    worst = max(each.results["now"].values["estimation_rmse"].max() for each in studies)
    assert worst > 30 * before.values["estimation_rmse"].max()
    assert all(each.passed for each in studies)
    assert not simcore.check(file, seed=1, settings={"sensors.fix.sigma": 0.36}).passed
