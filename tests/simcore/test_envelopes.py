"""The spread over all runs, against the same statistics of their full histories."""

import numpy as np
import pytest
from scipy import stats

import simcore
from simcore.studies import fleet

WITH = simcore.Execution(envelopes=True)


@pytest.fixture
def loop(cart):
    settings = {"score.tracking": ["east"], "reference.kind": "schedule"}
    return cart.with_settings(
        settings | {"reference.of.east.value": 1e7, "plant.initial.east": 1e7}
    )


def over_runs(result, name):
    rows = [np.pad(h[name], (0, 21 - len(h.time))) for h in result.histories.values()]
    flying = np.ones((result.runs, 21), dtype=bool)
    for failure in result.failures:
        flying[failure.run, int(np.ceil(10 * failure.time - 1e-8)) :] = False
    return np.ma.array(rows, mask=~flying)


def test_envelopes_equal_the_statistics_of_the_histories_in_any_batches(loop, monkeypatch):
    monkeypatch.setattr(fleet, "BATCH", 7)
    abort = {"abort.fast": {"signal": "v_east", "above": 0.6}}
    result = simcore.run(loop, runs=30, histories=30, settings=abort, execution=WITH)
    assert 0 < result.failed < 25
    expected = {
        "error.east": over_runs(result, "estimate.east") - over_runs(result, "east"),
        "tracking.east": over_runs(result, "east") - 1e7,
        "command.a_east": over_runs(result, "command.a_east"),
        "nees": over_runs(result, "nees"),
        "nis.fix": over_runs(result, "nis"),
    }
    for name, values in expected.items():
        found = result.envelopes[name]
        assert found.count.tolist() == values.count(axis=0).tolist()
        np.testing.assert_allclose(found.mean, values.mean(axis=0), atol=1e-9)
        np.testing.assert_allclose(found.sigma, values.std(axis=0, ddof=1), rtol=1e-7)
        np.testing.assert_allclose(found.rms, np.sqrt((values**2).mean(axis=0)), rtol=1e-7)
        np.testing.assert_allclose([found.least, found.greatest], [values.min(0), values.max(0)])
    claimed = np.sqrt((over_runs(result, "sigma.east") ** 2).mean(axis=0))
    np.testing.assert_allclose(result.envelopes["error.east"].claimed, claimed)
    degrees = 2 * (30 - result.failed)
    band = stats.chi2.ppf([0.025, 0.975], degrees) / degrees
    assert result.envelopes["nees"].bounds[:, -1] == pytest.approx(band)


def test_the_true_spread_matches_the_claimed_sigma():
    envelopes = simcore.run("path-following", runs=1000, histories=0, execution=WITH).envelopes
    errors = [each for name, each in envelopes.items() if name.startswith("error.")]
    assert (len(errors), len(errors[0].time)) == (6, 201)
    for each in errors:
        assert np.mean(np.abs(each.rms / each.claimed - 1) < 0.07) >= 0.9


def test_envelopes_come_with_a_folder_and_cost_nothing_without(loop, tmp_path, monkeypatch):
    assert not simcore.run(loop).envelopes
    monkeypatch.setattr("simcore.reports.html.write_report", lambda *_: None)
    study = simcore.compare(loop, ["measured"], execution=simcore.Execution(out=tmp_path / "out"))
    stored = simcore.load(tmp_path / "out").results["measured"].envelopes
    assert (stored["error.east"].claimed, "nees" in stored) == (None, False)
    np.testing.assert_array_equal(
        stored["error.east"].sigma, study.results["measured"].envelopes["error.east"].sigma
    )
