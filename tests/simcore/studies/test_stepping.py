"""Stepping a simulation, and finding the cause of a lost run."""

import traceback

import numpy as np
import pytest

import simcore

pytestmark = pytest.mark.filterwarnings("ignore::simcore.DoubtWarning")


@pytest.mark.parametrize("plugin", [False, True])
def test_a_stepped_simulation_equals_run_exactly(cart, textbook, plugin):
    chosen = {"estimator": textbook if plugin else "ukf", "runs": 9}
    chosen["settings"] = {"sensors.fix.latency": 0.13}
    simulation = simcore.Simulation(cart, **chosen)
    for seconds in (0, 0.037, "500 ms", 1e-9, 0.7):
        simulation.advance(seconds)
    assert (simulation.time, simulation.finished) == (pytest.approx(1.237), False)
    seen, whole = simulation["estimate.east"], simcore.run(cart, **chosen)
    assert seen[1] == whole.histories[1]["estimate.east"][12]
    assert simulation.result().to_json() == whole.to_json()
    assert simulation.finished


def test_the_estimator_can_be_looked_into(cart, textbook):
    simulation = simcore.Simulation(cart, estimator=textbook, runs=9)
    simulation.advance(1)
    assert isinstance(simulation.estimator, textbook)
    assert simulation.estimator.mean[0] == simulation["estimate.east"][0]
    assert simulation.estimator.covariance[0, 0] == pytest.approx(simulation["sigma.east"][0] ** 2)


def test_an_override_acts_from_its_instant_until_it_is_released(cart):
    still = {"plant": {"noise": 0, "spread": None}}
    simulation = simcore.Simulation(cart, estimator="truth", runs=2, settings=still)
    simulation.advance(0.25)
    simulation.override("a_east", [2.0, -1.0])
    simulation.advance(0.75)
    assert simulation["east"] == pytest.approx(np.array([2, -1]) * 0.75**2 / 2)
    simulation.override("a_east", None)
    assert np.sign(simulation["command.a_east"]).tolist() == [-1, 1]
    with pytest.raises(simcore.InputError, match="one for each run"):
        simulation.override("a_east", [1, 2, 3])
    assert "overridden" in simulation.result().notes[-1]


def raised_in(error):
    return traceback.extract_tb(error.__traceback__)[-1].name


def test_debug_raises_the_plugins_own_exception(cart, textbook):
    doomed = simcore.run(cart).histories[2]["fix.east"][0]

    class Fragile(textbook):
        def update(self, reading):
            if reading.values[0] == doomed:
                raise KeyError("gain")

    with pytest.raises(KeyError) as caught:
        simcore.run(cart, estimator=Fragile, runs=10, debug=True)
    assert raised_in(caught.value) == "update"
    assert "in run 2 at 0 s, by the estimator" in caught.value.__notes__[0]


def test_debug_stops_at_the_line_that_made_a_nan(cart, textbook):
    class Root(textbook):
        def predict(self, step):
            self.mean = self.spoil(1.05 - step.time)

        def spoil(self, margin):
            return self.mean * np.sqrt(np.float64(margin))

    with pytest.raises(FloatingPointError, match="invalid value") as caught:
        simcore.run(cart, estimator=Root, debug=True)
    assert "spoil" in [each.name for each in traceback.extract_tb(caught.tb)]


def test_debug_gives_the_first_diverged_run_or_else_all(cart, textbook):
    textbook.sign = -1.0
    alone = simcore.run(cart, estimator=textbook, settings={"duration": 10}, debug=True)
    assert (alone.indices.tolist(), list(alone.histories)) == ([0], [0])
    assert simcore.run(cart, debug=True).runs == 4


def test_debug_shows_a_constructors_traceback_on_the_command_line(command, tmp_path):
    (tmp_path / "mine.py").write_text(
        "class Mine:\n    predict = update = estimate = None\n"
        "    def __init__(self):\n        open('no-such-gains.csv')\n"
    )
    arguments = ("run", "path-following", "--plugin", tmp_path / "mine.py", "--estimator=mine")
    assert command(*arguments)[0] == 2
    with pytest.raises(FileNotFoundError) as caught:
        command(*arguments, "--debug")
    assert raised_in(caught.value) == "__init__"


class Counting:
    """Offers a vector from its third step on, and raises at its step number `last`."""

    def __init__(self, model, last: int = 0, offer: str = "vector"):
        self.x, self.steps, self.last, self.offer = model.prior()[0], 0, last, offer

    def predict(self, step):
        self.steps += 1
        if self.steps == self.last:
            raise OverflowError("out of steps")

    def update(self, reading):
        pass

    def estimate(self):
        late = {"vector": {"pair": [self.steps, 7]}, "text": {"mode": "coast"}, "key": {1: 2}}
        return simcore.Estimate(self.x, extras=late[self.offer] if self.steps > 2 else {})


def test_a_simulation_offers_its_names_and_whole_vectors(cart):
    simulation = simcore.Simulation(cart, estimator=Counting, runs=2)
    simulation.advance(0.5)
    assert "east" in simulation
    assert "eats" not in simulation
    assert simulation["estimate.pair"].tolist() == [[5, 5], [7, 7]]
    assert simulation["estimate.pair[1]"].tolist() == [7, 7]


def test_an_override_has_a_unit_for_each_run_or_is_refused(cart):
    simulation = simcore.Simulation(cart, runs=2)
    simulation.override("a_east", ["10 cm/s^2", 0.2])
    assert simulation["command.a_east"] == pytest.approx([0.1, 0.2])
    with pytest.raises(simcore.InputError, match="a_east: expected a finite number"):
        simulation.override("a_east", {"value": 1})


@pytest.mark.parametrize(
    ("late", "named"), [("text", "'coast'; expected"), ("key", "1 for a name")]
)
def test_an_extra_that_is_no_signal_is_named(cart, late, named):
    with pytest.raises(simcore.InputError, match=named):
        simcore.run(cart, estimator={"kind": Counting, "offer": late}, runs=8)


def test_debugging_reaches_a_shadow(cart):
    with pytest.raises(OverflowError, match="out of steps"):
        simcore.run(
            cart, settings={"shadows.new": {"kind": Counting, "last": 4}}, runs=2, debug=True
        )
