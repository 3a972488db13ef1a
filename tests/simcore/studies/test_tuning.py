"""`tune` on costs whose minimum is known."""

import json

import numpy as np
import pytest

import simcore
from simcore.studies.points import Span
from simcore.studies.tuning import _Scale, _search

PLUGIN = """
class Law:
    needs, commands = (), ("a_east",)
    def __init__(self, taps: int = 1, gain=1.0):
        self.push = 1.0 + (taps - 6.8) ** 2 + (gain - 2.3) ** 2
    def command(self, estimate, reference, time):
        return {"a_east": self.push}
"""


def searched(cost, *ends, whole=()):
    scales = [_Scale(Span.of("key", each), whole=row in whole) for row, each in enumerate(ends)]

    def values(place):
        return [scale.at(each) for scale, each in zip(scales, place, strict=True)]

    return values(_search(lambda place: cost(*values(place)), scales, seed=0)[0])


@pytest.mark.parametrize("low", [0.0, 1e-12, 1e-3, 0.5])
@pytest.mark.parametrize("best", [2.0, 3.1, 5.6])
def test_a_wide_valley_is_found_from_any_lower_end(low, best):
    def cost(gain):
        return -np.exp(-(((gain - best) / 0.7) ** 2)) - 0.3 * np.exp(-3 * gain)

    assert searched(cost, (low, 7)) == pytest.approx([best], abs=0.03)


@pytest.mark.parametrize("ends", [(1e-6, 1e3), (1e3, 1e-6)])
def test_a_valley_in_a_low_decade_is_found(ends):
    found = searched(lambda gain: -np.exp(-(np.log10(gain / 3e-4) ** 2)), ends)
    assert found == pytest.approx([3e-4], rel=0.1)


def test_a_narrow_range_of_a_large_number_is_resolved():
    found = searched(lambda radius: (radius - 6378137.37) ** 2, (6378137, 6378138))
    assert found == pytest.approx([6378137.37], abs=0.003)


def test_rounding_stays_within_the_ends_and_keeps_the_unit():
    span = Span.of("key", ("0.12345649 m", "0.98765451 m"))
    assert [span.at(each) for each in (0, 0.5, 1)] == ["0.12345649 m", "0.555555 m", "0.98765451 m"]


@pytest.mark.parametrize(("ends", "best"), [((1, 3), 2), ((1, 5000), 3777), ((-9, 9), -9)])
def test_the_best_whole_number_is_found_beside_a_real_one(ends, best):
    found = searched(lambda n, x: abs(n - best) / ends[1] + (x - 0.3) ** 2, ends, (0, 1), whole=[0])
    assert found == [best, pytest.approx(0.3, abs=0.05)]


@pytest.fixture
def tuned(cart, command, tmp_path):
    """Return a function that tunes the plugin's law from the command line."""
    (tmp_path / "law.py").write_text(PLUGIN)
    settings = {"duration": 0.1, "runs": 2, "controller": {"kind": "law", "rate": 10}}
    (tmp_path / "loop.toml").write_text(cart.with_settings(settings).to_toml())
    given = tmp_path / "loop.toml", "--plugin", tmp_path / "law.py", "--metric=control_effort"
    return lambda *arguments: command("tune", *given, "--json", *arguments)


@pytest.mark.parametrize(
    ("arguments", "best"),
    [
        (["--vary=controller.taps=1:9"], {"controller.taps": 7}),
        (["--vary=controller.gain=0:9", "--whole=controller.gain"], {"controller.gain": 2}),
    ],
)
def test_the_command_tunes_and_writes_whole_numbers(tuned, tmp_path, arguments, best):
    status, out, _ = tuned(*arguments, "--write", tmp_path / "best.toml")
    assert (status, json.loads(out)["best"]) == (0, best)
    ((key, value),) = best.items()
    written = simcore.Scenario.load(tmp_path / "best.toml").tables["controller"][key[11:]]
    assert (written, type(written)) == (value, int)


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (["--vary=controller.gain=0.5:9", "--whole=controller.gain"], "whole numbers as its ends"),
        (["--vary=controller.gain=0:9", "--whole=controller.gian"], "controller.gain"),
    ],
)
def test_whole_numbers_need_whole_ends_and_a_varied_key(tuned, arguments, problem):
    status, _, error = tuned(*arguments)
    assert (status, problem in error) == (2, True)
