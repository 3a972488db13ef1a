"""Flights of compiled plants, against closed forms and against the same flights in Python."""

import gc

import numpy as np
import pytest
from scipy.linalg import expm

import simcore
from simcore import Variable
from simcore.compiling.compiler import Compiler
from simcore.compiling.graph import Graph
from simcore.compiling.machine_code import Program
from simcore.contracts.compiled_methods import measured
from simcore.contracts.plant_signals import PlantSignals
from simcore.events.points import step_each
from simcore.modelling.model import Model
from simcore.toolkit.rotations import add_turning, in_body_axes, subtract_turning


def scenario(plant, **tables):
    controller = {"kind": "open-loop", "rate": "10 Hz"}
    return simcore.Scenario(**{"duration": 1.0, "plant": plant, "controller": controller} | tables)


def fly(plant, runs=2, **choices):
    execution = simcore.Execution(workers=1, **choices)
    return simcore.run(scenario(plant), estimator="truth", runs=runs, execution=execution)


def remarks(result):
    return [each for each in result.notes if "compiled" in each]


class Decay(simcore.Plant):
    states = (Variable("x", value=1.0),)
    rate = 1.0

    def derivative(self, state, at):
        return -self.rate * state


def generated(seed):
    """Return a plant whose rates are random expressions, with kinks and switches in time."""
    random = np.random.default_rng(seed)
    forms = [
        lambda a, b, t: a * np.tanh(b),
        lambda a, b, t: np.sin(3.0 * a + t) - b,
        lambda a, b, t: np.maximum(a, b),
        lambda a, b, t: np.abs(a) / (1.0 + b**2),
        lambda a, b, t: a if t < 0.437 else -b,
        lambda a, b, t: np.interp(a, [-1.0, 0.2, 1.0], [1.0, -2.0, 0.5]) + b,
    ]
    recipe = [(forms[random.integers(6)], *random.integers(3 + k, size=2)) for k in range(7)]

    class Generated(simcore.Plant):
        states = tuple(Variable(name, sigma=1.0) for name in "xyz")

        def derivative(self, state, at):
            values = list(state)
            for form, first, second in recipe:
                values.append(form(values[first], values[second], at.time))
            return np.array(values[-3:]) - state

    return Generated


@pytest.mark.parametrize("seed", range(6))
def test_generated_equations_fly_alike_with_and_without_compiling(seed):
    compiled, plain = fly(generated(seed)), fly(generated(seed), compiling=False)
    assert not remarks(compiled)
    for name in "xyz":
        assert compiled.histories[1][name] == pytest.approx(plain.histories[1][name], abs=1e-6)


def test_python_is_called_only_to_check_the_compiled_code(monkeypatch):
    calls = []
    monkeypatch.setattr("simcore.contracts.plant._integrate", lambda *_: calls.append(1))
    assert fly(Decay).histories[0]["x"][-1] == pytest.approx(np.exp(-1.0), rel=1e-9)
    assert not calls


def test_each_column_steps_from_its_own_time_for_its_own_interval():
    class Ramp(Decay):
        def derivative(self, state, at):
            return np.full_like(state, at.time if at.time < 1.0 else 0.0)

    plant, start, length = Ramp(), np.array([0.0, 0.9, 0.5]), np.array([0.5, 0.4, -0.25])
    with Compiler().compiling():
        at = plant.nominal_conditions(3)
        moved = step_each(plant, np.zeros((1, 3)), at, start=start, length=length)
    assert moved[0] == pytest.approx((np.minimum(start + length, 1.0) ** 2 - start**2) / 2.0)


def test_an_attribute_that_changes_in_flight_acts_at_once(monkeypatch):
    simulation = simcore.Simulation(scenario(Decay), estimator="truth", runs=1)
    simulation.advance(0.5)
    monkeypatch.setattr(Decay, "rate", 3.0)
    simulation.advance(0.5)
    assert simulation.result().histories[0]["x"][-1] == pytest.approx(np.exp(-2.0), rel=1e-6)


def test_a_plant_that_counts_its_calls_is_not_frozen_and_its_line_is_named():
    class Counting(Decay):
        calls = 0

        def derivative(self, state, at):
            self.calls += 1
            return np.full_like(state, float(self.calls > 140))

    compiled, plain = fly(Counting), fly(Counting, compiling=False)
    assert compiled.histories[0]["x"][-1] == plain.histories[0]["x"][-1] > 1.1
    assert "`self.calls += 1`" in remarks(compiled)[0]
    assert not remarks(plain)


def test_a_table_that_is_built_on_first_use_is_compiled():
    class Lazy(Decay):
        table = None

        def derivative(self, state, at):
            if self.table is None:
                self.table = np.array([0.0, -2.0])
            return np.interp(state, [0.0, 2.0], self.table)

    result = fly(Lazy)
    assert not remarks(result)
    assert result.histories[0]["x"][-1] == pytest.approx(np.exp(-1.0))


def test_a_plant_that_mixes_its_columns_is_not_compiled_even_for_one_run():
    class Mixing(Decay):
        def derivative(self, state, at):
            return -state * np.linalg.norm(state)

    with pytest.warns(simcore.DoubtWarning, match="mixes its columns"):
        assert "gives other values" in remarks(fly(Mixing, runs=1))[0]


def test_code_that_stops_agreeing_in_flight_draws_a_warning():
    class Sly(Decay):
        def derivative(self, state, at):
            return -state * (state.shape[1] if at.time > 0.15 else 1)

    with pytest.warns(simcore.DoubtWarning) as caught:
        fly(Sly)
    assert any("stopped agreeing" in str(each.message) for each in caught)


def test_terms_that_cancel_are_no_disagreement():
    class Balanced(Decay):
        def derivative(self, state, at):
            return (state + 0.1) ** 3 - np.exp(3.0 * np.log(state + 0.1))

    assert not remarks(fly(Balanced))


def test_an_exception_of_the_plant_fails_its_run_with_its_own_words():
    class Picky(Decay):
        def derivative(self, state, at):
            if np.any(state < 0.5):
                raise ValueError("too low")
            return -state

    (failure,) = fly(Picky, runs=1).failures
    assert "too low" in failure.cause
    assert failure.time == pytest.approx(np.log(2.0), abs=0.1)


def test_an_exception_is_not_lost_on_a_state_that_rests_on_its_bound():
    class Shut(Decay):
        states = (Variable("x", value=0.0, lower=0.0),)

        def derivative(self, state, at):
            if at.time > 0.5:
                raise ValueError("too late")
            return -np.ones_like(state)

    plant = Shut()
    with Compiler().compiling(), pytest.raises(ValueError, match="too late"):
        plant.step(np.zeros((1, 1)), plant.nominal_conditions(time=0.49), 0.1)


@pytest.mark.parametrize("name", ["_integrate", "_integrated", "_compiled_step", "_outputs"])
def test_a_plant_may_use_common_private_names_for_itself(name):
    class Own(Decay):
        outputs = (Variable("y"),)

        def __init__(self):
            setattr(self, name, 2.0)

        def derivative(self, state, at):
            return np.where(state > 0.5, -1.0, 1.0)  # it chatters, which takes both integrators

        def output(self, state, at):
            return {"y": getattr(self, name) * state[0]}

    result = fly(Own, runs=1)
    assert not result.failures
    assert result.histories[0]["y"][-1] == pytest.approx(1.0, abs=1e-3)


def test_a_step_that_the_constructor_chooses_gives_the_jacobian(model_of):
    class Euler(Decay):
        def __init__(self):
            self.step = lambda state, at, interval: state + interval * self.derivative(state, at)

    model, _ = model_of(scenario(Euler))
    with Compiler().compiling():
        slope = model.transition_jacobian(np.ones((1, 1)), model.nominal_step(0.5))
    assert slope.item() == pytest.approx(0.5)


@pytest.mark.parametrize("declared", [("wave", "high"), ("wave",)])
def test_outputs_keep_their_types_and_names_after_many_calls(declared):
    class Flagged(Decay):
        outputs = tuple(map(Variable, declared))

        def output(self, state, at):
            return {"wave": sum(np.sin(k * state[0]) for k in range(9)), "high": state[0] > 0.0}

    plant = Flagged()
    with Compiler().compiling():
        for _ in range(110):
            signals = PlantSignals(plant, np.ones((1, 1)), plant.nominal_conditions(), {})
            assert signals["high"].dtype == bool


def test_a_sensor_still_gets_a_signal_that_it_does_not_list():
    class Warm(simcore.Sensor):
        needs = ("x",)

        def measure(self, signals):
            return sum(signals["x"][None] ** k for k in range(1, 9)) + signals.get("heat", 0.0)

    sensor, signals = Warm(), {"x": np.ones(1), "heat": np.ones(1)}
    with Compiler().compiling():
        assert {measured(sensor, signals).item() for _ in range(110)} == {9.0}


def test_print_works_in_a_plant(capsys):
    class Talking(Decay):
        def derivative(self, state, at):
            if 0.5 < at.time < 0.51:
                print("halfway", state[0, 0].round(1))
            return -state

    simcore.run(scenario(Talking), estimator="truth", runs=1, debug=True)
    assert "halfway 0.6" in capsys.readouterr().out
    assert "`print` is not traced" in remarks(fly(Talking))[0]


def test_code_can_be_freed_by_the_garbage_collector():
    for factor in range(2, 6):
        graph = Graph(1)
        circle = [Program(graph.tape([graph.inputs[0] * factor]))]
        circle.append(circle)
        assert circle[0](np.ones((1, 1)))[0] == factor
        gc.collect(0)


@pytest.mark.parametrize("fast", [-3.0, -400.0])
def test_the_jacobian_of_a_step_at_rest_is_the_matrix_exponential(fast, model_of):
    matrix = np.array([[-1.0, 2.0], [0.0, fast]])

    class Linear(simcore.Plant):
        states = (Variable("x"), Variable("y"))

        def derivative(self, state, at):
            return matrix @ state

    model, _ = model_of(scenario(Linear))
    with Compiler().compiling():
        exact = model._exact_transition(np.zeros((2, 1)), model.nominal_step(0.05))
    assert exact.failed is None
    assert exact.matrices[:, :, 0] == pytest.approx(expm(0.05 * matrix), abs=2e-6)


def test_a_jacobian_that_is_too_large_to_compile_is_left_to_differences(model_of, monkeypatch):
    class Wavy(Decay):
        def derivative(self, state, at):
            return np.sin(np.sin(0.7 * state))

    monkeypatch.setattr("simcore.compiling.graph._MOST_STEPS", 4)
    model, _ = model_of(scenario(Wavy))
    state, step = np.zeros((1, 1)), model.nominal_step(0.02)
    with Compiler().compiling():
        assert model._exact_transition(state, step) is None
        assert model.transition_jacobian(state, step).item() == pytest.approx(np.exp(0.014))


def test_models_with_scaled_noise_share_one_trace(model_of):
    model, _ = model_of(scenario(SteppingCart))
    compiler, state = Compiler(), model.prior()[0]
    with compiler.compiling():
        for factor in (1.0, 2.0, 3.0):
            model.with_noise_scaled(factor).transition_jacobian(state, model.nominal_step(0.1))
    assert len(compiler._methods) == 1


def test_a_step_across_a_switch_is_left_to_differences(model_of):
    class Faster(Decay):
        def derivative(self, state, at):
            return np.where(state < 0.0, 1.0, 3.0)

    model, _ = model_of(scenario(Faster), runs=2)
    with Compiler().compiling():
        exact = model._exact_transition(np.array([[-0.01, 1.0]]), model.nominal_step(0.02, 2))
    assert exact.failed.tolist() == [True, False]


class Cart(simcore.Plant):
    states = (Variable("x", "m", sigma=1.0), Variable("v", "m/s", sigma=1.0))
    inputs = (Variable("push", "N", value=0.7), Variable("slope", value=0.2))
    parameters = (Variable("mass", "kg", value=2.0), Variable("drag", value=0.3))
    outputs = (Variable("load"),)

    def derivative(self, state, at):
        force = np.sin(at["push"]) - at["drag"] * state[1] ** 3 - at["slope"] * state[0]
        return np.array([state[1], force / at["mass"]])

    def output(self, state, at):
        return {"load": self.derivative(state, at)[1]}


class SteppingCart(Cart):
    def step(self, state, at, interval):
        return state + interval * self.derivative(state, at)


class TurningCart(Cart):
    states = (*Cart.states, *(Variable(name, "rad", sigma=0.3) for name in ("a", "b", "c")))

    def derivative(self, state, at):
        return np.vstack([super().derivative(state, at), in_body_axes(state[2:], state[:3])])

    def add(self, state, change):
        return add_turning(state, change, 2)

    def subtract(self, state, origin):
        return subtract_turning(state, origin, 2)


@pytest.mark.parametrize(
    ("plant", "told"), [(Cart, False), (Cart, True), (SteppingCart, True), (TurningCart, True)]
)
def test_exact_jacobians_of_a_whole_model_equal_its_differences(plant, told, model_of, monkeypatch):
    errors = {"sigma": 0.1, "bias_sigma": 0.1, "scale_error": 0.02, "told": told}
    tables = {
        "actuators": {"push": {"lag": 0.1}} if plant is not SteppingCart else {},
        "sensors": {
            "cell": {"kind": "output", "of": ["load", "x"], **errors},
            "level": {"kind": "output", "of": ["slope"], **errors},
        },
        "model": {"unknown": {"drag": {"sigma": 0.1}}, "known": {"slope": "level.slope"}},
    }
    model, _ = model_of(scenario(plant, **tables), runs=3)
    state = model.prior()[0] + np.random.default_rng(0).normal(0.0, 0.3, (len(model.states), 3))
    step, reading = model.nominal_step(0.05, 3), model.nominal_reading("cell", 3)
    expected = model.transition_jacobian(state, step), model.measurement_jacobian(state, reading)
    monkeypatch.delattr(Model, "_slopes")  # so that no difference can be taken
    with Compiler().compiling():
        assert model.transition_jacobian(state, step) == pytest.approx(expected[0], abs=1e-6)
        assert model.measurement_jacobian(state, reading) == pytest.approx(expected[1], abs=1e-6)
