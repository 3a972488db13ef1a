"""Laufenberg (1989): estimating surface effectiveness, here on an invented fighter."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from controllers.allocation import redistribute
from controllers.derivatives import continuous_matrices
from plants.fighter import EFFECTIVENESS, SURFACES, Fighter
from simcore.arrays import Array
from simcore.contracts.estimator import Reading
from simcore.contracts.reproduction import Finding, Reproduction
from simcore.contracts.variable import column
from simcore.kernel.assembly import Assembly
from simcore.scenarios.scenario import Scenario
from simcore.studies.running import run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RUNS, _FRAME = 20, 0.02
_MULTI, _SINGLE, _FREE = "surface-damage", "surface-damage-single", "surface-damage-unconstrained"
_TIME = _FRAME * np.arange(751)
_STEPS = (60, 130, 160)
_ONE = np.ones((251, 5))
"""The true effectiveness in each frame: of one surface that fails in steps, and of all at once."""
_ONE[60:, 0], _ONE[130:, 0], _ONE[160:, 0] = 0.65, 0.4, 0.2
_ALL = np.ones((751, 5))
_ALL[30:] = (0.7, 0.6, 0.5, 0.4, 0.3)
_TOLD = 30
"""The frame at which the single-surface estimators start."""
_Traces = dict[str, tuple[Array, Array]]


def reproduce(data: Path | None = None) -> Reproduction:
    """Return the findings, and the estimates against time as plots."""
    single: _Traces = {}
    multi: _Traces = {}
    findings = [*_counts(), *_filter(single), *_grid(single), *_all_surfaces(multi), *_loop()]
    plots = {"single-surface": partial(_draw, single), "multi-surface": partial(_draw, multi)}
    return Reproduction(findings, plots)


def _at_trim(
    scenario: str,
    profile: Array,
    estimator: Any = "ekf",
    settings: Mapping[str, Any] | None = None,
    start: int = 0,
) -> tuple[Array, Array]:
    """Hold the aircraft at trim, with exact states, while its effectiveness follows `profile`.

    Return the estimates (frames, surfaces, runs), and for each frame and run the first surface's
    variance before the update or, without one, the misfit.
    """
    # So loose a model of the motion leaves the accelerations as the only evidence.
    exact = {"sensors.motion.sigma": 0, **{f"model.drift.{x.name}": 100 for x in Fighter.states}}
    parts = Assembly(
        Scenario.load(scenario).with_settings({**exact, **(settings or {})}), range(_RUNS)
    )
    model, plant = parts.model, Fighter()
    made = parts.builder.estimator(estimator, model)
    at, step = plant.nominal_conditions(_RUNS), model.nominal_step(_FRAME, _RUNS)
    state, instrument = plant.initial_state(at), parts.instruments["accelerations"]
    motion = replace(model.nominal_reading("motion", _RUNS), values=state)
    estimates, seen = np.ones((len(profile), 5, _RUNS)), np.zeros((len(profile), _RUNS))
    for frame in range(start, len(profile)):
        damaged = replace(at, inputs=at.inputs * column(profile[frame]))
        values = instrument.sample(plant.output(state, damaged))
        made.update(motion)
        prior = replace(made.estimate(), names=model.names).sigma(EFFECTIVENESS[0]) ** 2
        made.update(
            Reading("accelerations", 0.0, instrument.channels, values, step.command, step.known)
        )
        estimate = replace(made.estimate(), names=model.names)
        estimates[frame] = estimate.state(plant.parameters)
        seen[frame] = estimate.extras.get("misfit", prior)
        made.predict(step)
    return estimates, seen


def _counts() -> Iterator[Finding]:
    readings, states, models = 5, 1, 11
    ekf = (5 * readings + 1) * states**2 + 5 * readings**2 * states + 4 * readings**3 - readings**2
    bank = 435 + 68 * models
    yield Finding.judged(
        "Operations per frame, by equations 3.2 and 3.4: EKF; 11 models",
        "626; 1183",
        f"{ekf}; {bank}",
        (ekf, bank) == (626, 1183),
        "Only the second count includes the aircraft model's 600 operations.",
    )


def _filter(traces: _Traces) -> Iterator[Finding]:
    estimates, variance = _at_trim(_SINGLE, _ONE, start=_TOLD)
    traces["EKF, one surface damaged"] = (estimates[:, :1], _ONE)
    error = estimates[_TOLD:, 0] - _ONE[_TOLD:, :1]
    rms, worst = np.sqrt(np.mean(error**2)), np.abs(error).max()
    yield Finding.judged(
        "Single-surface EKF: error, from the first frame after each step",
        "within 0.05 in 0.2 s",
        f"RMS {rms:.4f}, worst {worst:.3f}",
        rms < 0.012 and worst < 0.05,
    )
    settled = variance[-1].mean()
    yield Finding.judged(
        "Its variance before an update",
        "near Q = 0.005",
        f"{settled:.5f}",
        1 <= settled / 5e-3 < 1.05,
    )
    still = {f"model.unknown.{EFFECTIVENESS[0]}.drift": 0}
    sluggish = _at_trim(_SINGLE, _ONE, settings=still, start=_TOLD)[0][:, :1]
    traces["EKF with Q = 0"] = (sluggish, _ONE)
    last = sluggish[-1].mean()
    yield Finding.judged(
        "The same with Q = 0: estimate of 0.2 at 5 s",
        "sluggish",
        f"{last:.3f}",
        abs(last - 0.48) < 0.02,
    )
    misled = _at_trim(_SINGLE, _ALL[:251], start=_TOLD)[0][:, :1]
    traces["EKF, all surfaces damaged"] = (misled, _ALL)
    model = Assembly(Scenario.load(_MULTI), [0]).model
    reading = model.nominal_reading("accelerations")
    slope = model.measurement_jacobian(model.prior()[0], reading)[:, 5:, 0]
    weighted = slope[:, 0] / np.diag(model.measurement_noise(reading)[:, :, 0])
    expected, mean = (
        1 + weighted @ slope @ (_ALL[-1] - 1) / (weighted @ slope[:, 0]),
        misled[50:].mean(),
    )
    yield Finding(
        "Single-surface EKF with all five damaged: estimate of 0.7",
        "1.7",
        f"{mean:.3f}",
        "not-reproduced" if abs(mean - expected) < 0.01 else "failed",
        f"It is misled too, by an amount that depends on the aircraft: {expected:.3f} in theory.",
    )


def _grid(traces: _Traces) -> Iterator[Finding]:
    estimates = _at_trim(_MULTI, _ONE, "eleven-models", start=_TOLD)[0]
    traces["11 models, one surface damaged"] = (estimates[:, :1], _ONE)
    error = np.abs(estimates[:, 0] - _ONE[:, :1])
    ends = (*_STEPS[1:], len(error))
    worst = max(error[step + 10 : end].max() for step, end in zip(_STEPS, ends, strict=True))
    on_grid = error[[159, -1]].max()
    yield Finding.judged(
        "11 models: worst error from 0.2 s after a step; final error at 0.4 and 0.2",
        "half a grid step; exact",
        f"{worst:.3f}; {on_grid:.4f}",
        worst < 0.051 and on_grid < 0.002,
    )
    wide = np.sqrt(10 * np.array([0.002, 0.002, 0.002, 0.02 * 0.3048**2, 0.04 * 0.3048**2]))
    choice = {"kind": "eleven-models", "model_error": wide.tolist()}
    blended = _at_trim(_MULTI, _ONE, choice, start=_TOLD)[0][:, :1]
    traces["11 models with 10 Q"] = (blended, _ONE)
    narrow, broad = error[100:130].mean(), np.abs(blended[100:130] - 0.65).mean()
    yield Finding.judged(
        "11 models: mean error at 0.65, between two models, with Q and 10 Q",
        "sticks to one; a larger Q blends",
        f"{narrow:.3f}; {broad:.3f}",
        narrow > 0.025 and broad < narrow / 2,
    )
    lost = np.tile([0.0, 1, 1, 1, 1], (50, 1))
    bias = _at_trim(_MULTI, lost, "eleven-models")[0][-1, 0].mean()
    yield Finding.judged(
        "11 models: bias from the probability floor",
        "5.5e-5",
        f"{bias:.3g}",
        abs(bias - 5.5e-5) < 1e-7,
    )
    estimates, misfit = _at_trim(_MULTI, _ALL[:251], "eleven-models", start=_TOLD)
    traces["11 models, all surfaces damaged"] = (estimates[:, :1], _ALL)
    least = misfit[_TOLD:].min()
    yield Finding.judged(
        "11 models with all five damaged: least exponent",
        "over 80",
        f"{least:.0f}",
        least > 80 and np.isfinite(estimates).all(),
        "The estimate stays finite, and no_model_fits is raised.",
    )


def _first_within(estimates: Array) -> Array:
    """Return the time from the damage until all five are first within 0.05, in each run."""
    within = np.abs(estimates - _ALL[:, :, None])[_TOLD:].max(axis=1) < 0.05
    return np.where(within.any(axis=0), _FRAME * within.argmax(axis=0), np.inf)


def _all_surfaces(traces: _Traces) -> Iterator[Finding]:
    estimates = _at_trim(_MULTI, _ALL)[0]
    traces["Constrained EKF, all surfaces damaged"] = (estimates, _ALL)
    times = _first_within(estimates)
    yield Finding.judged(
        "Constrained multi-surface EKF: time until all five are within 0.05",
        "converges",
        f"median {np.median(times):.1f} s, worst {times.max():.1f} s",
        times.max() < 15,
        "This is far from the goal of 0.2 s.",
    )
    equal = {
        f"model.unknown.{name}.{key}": value
        for name in EFFECTIVENESS[:4]
        for key, value in (("sigma", 3e-5**0.5), ("drift", (3e-5 / _FRAME) ** 0.5))
    }
    alike = np.median(_first_within(_at_trim(_MULTI, _ALL, settings=equal)[0]))
    yield Finding(
        "The same with equal Q left and right",
        "slower",
        f"median {alike:.1f} s",
        "not-reproduced",
        "The source gives no figure, and one aircraft cannot establish the general claim.",
    )
    free, held = _at_trim(_FREE, _ONE)[0], _at_trim(_MULTI, _ONE)[0]
    traces["Unconstrained EKF, one surface damaged"] = (free, _ONE)
    traces["Constrained EKF, one surface damaged"] = (held, _ONE)
    loose, tight = (
        np.sqrt(np.mean((each - _ONE[:, :, None])[_STEPS[0] :] ** 2, axis=(0, 1)))
        for each in (free, held)
    )
    yield Finding.judged(
        "Multi-surface EKF, one surface damaged: unconstrained; constrained",
        "exceeds 1; better",
        f"peak {free.max():.2f}, RMS {loose.mean():.3f}; "
        f"peak {held.max():.2f}, RMS {tight.mean():.3f}",
        free.max() > 1.03 and 0 <= held.min() <= held.max() <= 1 and (tight < loose).all(),
        "Both spread the blame over healthy surfaces.",
    )
    cycled = _at_trim(_MULTI, _ALL[:251], "cycling")[0]
    traces["Cycling 11 models, all surfaces damaged"] = (cycled, _ALL)
    left = np.abs(cycled[-1] - _ALL[-1, :, None]).max(axis=0).mean()
    yield Finding(
        "Cycling 11 models with all five damaged: largest error at 5 s",
        "should converge (proposed, not tried)",
        f"{left:.2f}",
        "reproduced" if left < 0.05 else "not-reproduced",
        "Surfaces with like effects can stand in for each other, so the search can stall.",
    )


def _loop() -> Iterator[Finding]:
    def rate_error(scenario: str, estimator: str, method: str = "incremental") -> float:
        settings = {"controller.method": method, "sensors.motion.sigma": 0}
        result = run(scenario, estimator=estimator, runs=10, settings=settings, histories=0)
        return float(np.degrees(result.values["tracking_rmse"].mean()))

    none, truth = rate_error(_MULTI, "truth", "none"), rate_error(_MULTI, "truth")
    cases = ((_SINGLE, "ekf"), (_MULTI, "eleven-models"), (_MULTI, "ekf"))
    errors = [truth, *(rate_error(*case) for case in cases)]
    yield Finding.judged(
        "Body-rate error without reallocation; with it on the truth, EKF, 11 models, multi EKF",
        None,
        f"{none:.2f}; {', '.join(f'{each:.3f}' for each in errors)} deg/s",
        max(errors) < none / 5 and abs(errors[1] / truth - 1) < 0.1,
    )
    control, factors = continuous_matrices(Fighter())[1][2:], _ALL[-1:].T
    command = Fighter().nominal_conditions().inputs
    gap = np.abs(control @ (factors * redistribute(control, factors, command) - command)).max()
    yield Finding.judged(
        "Redistribution restores the accelerations (equation 1-5)",
        "exactly",
        f"to {gap:.0e}",
        gap < 1e-12,
    )


def _draw(traces: _Traces, figure: "Figure") -> None:
    panels = figure.subplots(len(traces) // 2, 2).ravel()
    for axes, (title, (estimates, truth)) in zip(panels, traces.items(), strict=True):
        time = _TIME[: len(estimates)]
        for row in range(estimates.shape[1]):
            axes.plot(time, estimates[:, row, 0], f"C{row}", label=SURFACES[row].replace("_", " "))
            axes.plot(time, truth[: len(time), row], f"C{row}--", linewidth=0.8)
        axes.set(title=title, xlabel="time (s)", ylabel="effectiveness")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, title="dashed: the truth")
