"""Perkins and Leathrum (1974): the recursion, the operator's coefficients and the fly-bys."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from estimators.fading_memory import FadingMemory
from plants.manual_tracking import APPROACH, FLY_BYS, OPERATORS, WEAVE_RATES, ManualTracking
from simcore.arrays import Array
from simcore.contracts.reproduction import Finding, Reproduction
from simcore.identification import forms
from simcore.numerics.integration import discretise
from simcore.numerics.least_squares import fit_linear

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PUBLISHED_B = np.array([-0.0103, 0.272, 0.0368, -8.39e-4, 0.0135])
_MRAD_PER_DEGREE = np.array([1, 1, 17.453, 17.453, 17.453])


def reproduce(data: Path | None = None) -> Reproduction:
    """Return the findings, and the tracking error of each fly-by as a plot."""
    passes = {name: _pass(name, "first-order") for name in FLY_BYS}
    findings = [*_recursion(), *_identities(), *_model_forms(), *_round_trips()]
    findings += [*_fly_bys(passes), _margins(), *_in_the_loop()]
    return Reproduction(findings, {"fly-bys": partial(_draw, passes)})


def _text(values: Any) -> str:
    return ", ".join(f"{value:.4g}" for value in np.ravel(values))


def _near(name: str, ours: Any, expected: Any, tolerance: float, published: bool) -> Finding:
    met = np.allclose(ours, expected, rtol=tolerance, atol=0)
    note = "" if published else f"An independent computation gives {_text(expected)}."
    return Finding.judged(name, _text(expected) if published else None, _text(ours), met, note)


def _recursion() -> Iterator[Finding]:
    random = np.random.default_rng(0)
    x, y = random.normal(size=(100, 4, 1)), random.normal(size=(100, 1))
    memory = FadingMemory(np.zeros((4, 1)))
    for k in range(100):
        memory.update(x[k : k + 1], y[k : k + 1])
    batch = fit_linear(x, y, sigma=0.95 ** (-np.arange(100.0)[::-1, None] / 2))
    gap = np.abs(memory.parameters - batch.parameters).max()
    yield Finding.judged("Recursion against weighted batch", "equal", _text(gap), gap < 1e-10)

    x = random.normal(size=(2200, 4, 10))
    x[200:] = x[200]
    y = x.sum(axis=1) + 0.01 * random.normal(size=(2200, 10))
    memory = FadingMemory(np.zeros((4, 10)))
    for k in range(len(x)):
        memory.update(x[k : k + 1], y[k : k + 1])
    worst = np.abs(memory.parameters - 1).max()
    name = "Parameter error after one regressor repeats 2000 times"
    yield Finding.judged(name, "estimates hold", _text(worst), worst < 0.02)

    truth = np.tile(np.array([1, -0.5, 0.25])[:, None], (3000, 1, 12))
    truth[:, :, 4:8] += np.cumsum(0.01 * random.normal(size=(3000, 3, 4)), axis=0)
    truth[1000:2000, :, 8:] *= -1
    x = random.normal(size=truth.shape)
    y = np.sum(x * truth, axis=1) + 0.1 * random.normal(size=(3000, 12))
    memory = FadingMemory(np.zeros((3, 12)), adaptive=True)
    errors = np.array([memory.update(x[k : k + 1], y[k : k + 1]) for k in range(3000)])
    rms = np.sqrt(np.mean(errors[200:].reshape(-1, 3, 4) ** 2, axis=(0, 2)))
    name = "Adaptive weight: RMS prediction error for constant, drifting and flipping parameters"
    yield Finding.judged(name, None, _text(rms), np.all(rms < [0.11, 0.13, 0.28]))


def _identities() -> Iterator[Finding]:
    random = np.random.default_rng(0)
    x, y = random.normal(size=(1000, 1, 4, 1)), random.normal(size=(1000, 1, 1))
    memory, bounded, gap = FadingMemory(np.zeros((4, 1))), True, 0.0
    for k in range(len(x) - 1):
        before, row = np.linalg.pinv(memory.information[:, :, 0]), x[k, 0]
        memory.update(x[k], y[k])
        values = np.linalg.eigvalsh(memory.information[:, :, 0])
        bounded &= memory.lowest[0] - 1e-12 <= values[0] <= values[-1] <= memory.highest[0] + 1e-12
        if k > 20:
            learnt = 0.05 * before @ row @ row.T @ before / (0.05 * row.T @ before @ row + 0.95)
            product = (before - learnt) / 0.95 @ memory.information[:, :, 0]
            gap = max(gap, np.abs(product - np.eye(4)).max())
    yield Finding.judged(
        "Covariance form against information form", "equal", _text(gap), gap < 1e-10
    )
    yield Finding.judged("Eigenvalue bounds", "hold", "hold" if bounded else "broken", bounded)
    ends = [deepcopy(memory) for _ in range(3)]
    for each, change in zip(ends, (0.0, 1e-6, -1e-6), strict=True):
        each.weight += change
        each.update(x[-1], y[-1])
    gap = np.abs((ends[1].parameters - ends[2].parameters) / 2e-6 - ends[0].sensitivity).max()
    name = "Sensitivity to the weight against a central difference"
    yield Finding.judged(name, "equal", _text(gap), gap < 1e-6)


def _round_trips() -> Iterator[Finding]:
    from scipy.signal import lfilter

    drive = np.random.default_rng(0).normal(size=(300, 1))
    coefficients = [0.9, -0.5, 0.2, -0.1, 1.0, 0.4]
    y = lfilter([0, *coefficients[4:]], [1, *np.negative(coefficients[:4])], drive, axis=0)
    lagged = [y[4 - k : -k] for k in (1, 2, 3, 4)] + [drive[4 - k : -k] for k in (1, 2)]
    found = fit_linear(np.stack(lagged, axis=1), y[4:]).parameters[:, 0]
    yield _near("ARX model recovered without noise", found, coefficients, 1e-8, False)

    a, b = np.array([[-0.3, 1.0], [-4.0, -1.2]]), np.array([[0.5], [2.0]])
    transition, gain = discretise(a, b, 0.05)
    states = [np.zeros(2)]
    for value in drive:
        states.append(transition @ states[-1] + gain @ value)
    design = np.repeat(np.hstack([states[:-1], drive])[:, :, None], 2, axis=2)
    both = fit_linear(design, np.array(states[1:])).parameters.T
    rates = np.hstack(forms.continuous_state_space(both[:, :2], both[:, 2:], 0.05))
    yield _near("State-space round trip", rates, np.hstack([a, b]), 1e-8, False)


def _model_forms() -> Iterator[Finding]:
    from scipy.signal import lfilter

    alphas = forms.continuous_operator(_PUBLISHED_B * _MRAD_PER_DEGREE, 0.05)
    yield _near("Operator coefficients", alphas, [22.9, 6.49, 404, 0.0672, 0.763e-3], 0.005, True)
    numerator, denominator = OPERATORS["corrected"]
    fast, slow = np.sort(np.roots(denominator))
    ours = [slow, fast, -numerator[-1] / fast]
    yield _near("Corrected operator: poles and reduced gain", ours, [-10, -580, 6.97], 0.001, True)

    time = np.arange(4000)[:, None] * 0.05
    error = 2 * np.sin(time * [*WEAVE_RATES, 19.7]).sum(axis=1, keepdims=True)
    b1, b2, b3, b4, b5 = _PUBLISHED_B
    hand = lfilter([0, 0, 0, b3 + b4, b5 - b4, -b5], [1, -1 - b1 - b2, b2], error, axis=0)
    found = fit_linear(*forms.operator_rows(hand, error, 2)).parameters[:, 0]
    yield _near("Operator recovered without noise", found, _PUBLISHED_B, 1e-8, False)

    noise = 0.05 * np.random.default_rng(0).normal(size=(len(hand), 20))
    noisy = hand + lfilter([1], [1, -1 - b1 - b2, b2], noise, axis=0)
    fits = [fit_linear(*forms.operator_rows(noisy, np.tile(error, 20), lag)) for lag in range(5)]
    right = np.sum(np.argmin([each.residual_variance for each in fits], axis=0) == 2)
    off = forms.continuous_operator(fits[2].parameters * _MRAD_PER_DEGREE[:, None], 0.05).T / alphas
    worst = np.abs(off - 1).max(axis=0)
    yield Finding.judged(
        "Operator recovered with 0.05 deg of equation noise: worst relative errors in 20 runs",
        None,
        f"{_text(worst)}; delay right in {right}",
        right == 20 and np.all(worst < 4 * np.array([0.02, 0.04, 0.02, 0.02, 0.06])),
    )

    s = 1j * np.array([0.7, 1.9, 3.1])
    phasors = np.exp(s * time[:800])
    drive = phasors.imag.sum(axis=1, keepdims=True)
    output = (2 * phasors / (s**2 + 1.2 * s + 4)).imag.sum(axis=1, keepdims=True)

    def second_order(x: Array, u: Array) -> Array:
        fit = fit_linear(*forms.second_order_rows(x, u))
        return forms.continuous_second_order(fit.parameters[:, 0], 0.05)

    yield _near("Second-order form", second_order(output, drive), [1.2, 4, 2], 0.005, False)
    damping = second_order(np.r_[output, output[::-1]], np.r_[drive, drive[::-1]])[0]
    yield Finding(
        "Record extended by its mirror image",
        "recommended",
        f"damping coefficient {damping:.2g} instead of 1.2",
        "not-reproduced" if damping < 0.1 else "failed",
        "Reversing time flips the sign of the damping.",
    )


def _pass(fly_by: Any, operator: Any) -> tuple[Array, Array]:
    """Return time from crossover, and the error in mrad with and without feed-forward."""
    plant = ManualTracking(operator, fly_by)
    at = plant.nominal_conditions(2)
    at = replace(at, parameters={**at.parameters, "feed_forward": np.array([1.1, 0.0])})
    crossover = APPROACH / FLY_BYS[fly_by][0]
    times = np.arange(0, crossover + 2, 0.02)
    state, errors = plant.initial_state(at), []
    for time in times:
        errors.append(plant.output(state, at.moved_to(time))["error"])
        state = plant.step(state, at.moved_to(time), 0.02)
    return times - crossover, 1e3 * np.array(errors)


def _peak(history: tuple[Array, Array], start: float = -2, end: float = 2) -> Array:
    time, error = history
    return np.asarray(np.abs(error[(time >= start) & (time <= end)]).max(axis=0))


def _fly_bys(passes: dict[str, tuple[Array, Array]]) -> Iterator[Finding]:
    aided, unaided = np.array([_peak(each) for each in passes.values()]).T
    yield _near("Crossover error, mrad", aided, [10.91, 10.91, 4.16, 19.53], 0.02, False)
    table = [9.4, 9.4, 3.7, 24.2]
    yield Finding(
        "Crossover error against Table 4.4.1, mrad",
        _text(table),
        _text(aided),
        "not-reproduced" if np.allclose(aided, table, rtol=0.25) else "failed",
        "Calibrated only: the report omits the loop's constants, so they are fitted to this table.",
    )
    yield _near("Without feed-forward, mrad", unaided, [44.3, 44.3, 22.1, 68.5], 0.02, False)
    change = abs(_peak(_pass("MMP1", "corrected"))[0] / aided[0] - 1)
    name = "Corrected against first-order operator, MMP1"
    yield Finding.judged(name, "little difference", f"{change:.1%}", change < 0.02)
    lost = _peak(_pass("MMP1", "identified"))[0]
    name = "Operator as identified, in the loop"
    yield Finding.judged(name, "cannot control", f"diverges to {lost:.1e} mrad", lost > 1e3)
    yield Finding(
        "Middle-phase error, mrad",
        "3.5, 4.9, 2.2, 3.8",
        _text([_peak(each, -6, -2)[0] for each in passes.values()]),
        "not-reproduced",
        "The report gives no window; ours is 6 to 2 s before crossover.",
    )
    yield Finding(
        "Acquisition errors and the fit to human operators",
        "Table 4.4.1",
        "not run",
        "not-reproduced",
        "The starting state and the recordings were not published.",
    )


def _margins() -> Finding:
    """Find the loop gain as the closed over the open characteristic polynomial, less one."""
    plant, s = ManualTracking(fly_by="none"), 1j * np.linspace(1, 15, 5000)
    states = np.eye(len(plant.states))
    at = plant.nominal_conditions(len(states))
    closed, opened = (
        np.prod(s[:, None] - np.linalg.eigvals(plant.derivative(states, each)), axis=1)
        for each in (at, replace(at, inputs=0 * at.inputs))
    )
    loop = closed / opened - 1
    unity, reversal = np.argmin(np.abs(np.abs(loop) - 1)), np.argmin(np.abs(np.angle(-loop)))
    ours = [s[unity].imag, np.degrees(np.angle(-loop[unity])), 1 / abs(loop[reversal])]
    name = "Crossover (rad/s), phase margin (deg) and gain margin"
    return _near(name, ours, [5.28, 15.6, 1.44], 0.02, False)


def _weaving(remnant: float) -> tuple[Array, Array]:
    """Return the hand's correction and the displayed error, with white remnant of this size."""
    plant, random = ManualTracking(fly_by="none", weave=1), np.random.default_rng(0)
    at = plant.nominal_conditions()
    state, record = plant.initial_state(at), []
    for time in np.arange(0, 110, 0.05):
        parameters = {**at.parameters, "remnant": remnant * random.normal(size=1)}
        at = replace(at, time=time, parameters=parameters)
        record.append(plant.output(state, at))
        state = plant.step(state, at, 0.05)
    hand, shown = (np.array([row[name] for row in record]) for name in ("correction", "shown"))
    return hand, shown


def _in_the_loop() -> Iterator[Finding]:
    clean = _weaving(0.0)
    noisy = _weaving(0.02 * float(np.sqrt(np.mean(clean[0] ** 2))))
    s = 1j * WEAVE_RATES
    z = np.exp(0.05 * s)
    numerator, denominator = OPERATORS["first-order"]
    truth = np.polyval(numerator, s) / np.polyval(denominator, s) * np.exp(-0.15 * s)
    for case, record, limit in (("no remnant", clean, 0.01), ("2 % remnant", noisy, 0.06)):
        b1, b2, b3, b4, b5 = fit_linear(*forms.operator_rows(*record, 2)).parameters[:, 0]
        found = np.polyval([b3 + b4, b5 - b4, -b5], z) / np.polyval([1, -1 - b1 - b2, b2], z)
        worst = np.abs(found / z**3 / truth - 1).max()
        name = f"Operator identified inside the loop, {case}: worst error of the frequency response"
        yield Finding.judged(name, None, f"{worst:.2%}", worst < limit)


def _draw(passes: dict[str, tuple[Array, Array]], figure: "Figure") -> None:
    axes = figure.subplots()
    for name, (time, error) in passes.items():
        axes.plot(time, error[:, 0], "--" if name == "MMP3" else "-", label=name)
    axes.set(xlabel="time from crossover (s)", ylabel="tracking error (mrad)")
    axes.legend()
