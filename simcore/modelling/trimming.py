"""Steady states of any plant, and its linear dynamics around them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from simcore.arrays import Array
from simcore.contracts.plant import Conditions, Plant, PlantSignals
from simcore.contracts.variable import column, find, names_of
from simcore.errors import InputError
from simcore.numerics.differences import jacobian

_TOLERANCE = 1e-6
_INSTANT = 1e-3


@dataclass(frozen=True)
class Steadiness:
    """What a plant calls steady, returned by its optional method `steadiness(hold)`.

    `hold` gives defaults, `drifting` the states that may keep changing, and `frozen` those left
    out of the modes. A mode is named by its leading state and whether it oscillates.
    """

    hold: Mapping[str, float] = field(default_factory=dict)
    drifting: tuple[str, ...] = ()
    frozen: tuple[str, ...] = ()
    guess: Mapping[str, float] = field(default_factory=dict)
    mode_names: Mapping[tuple[str, bool], str] = field(default_factory=dict)


@dataclass(frozen=True)
class Mode:
    """An eigenvalue (one of a complex pair), and the state that participates most."""

    name: str
    eigenvalue: complex
    state: str


@dataclass(frozen=True)
class Trim:
    """Every signal at a steady state, and dx/dt = a x + b u for deviations from it."""

    values: dict[str, float]
    units: dict[str, str]
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    a: Array
    b: Array
    modes: tuple[Mode, ...]


def trim(
    plant: Plant,
    hold: Mapping[str, float | str] | None = None,
    rates: Mapping[str, float | str] | None = None,
    steady: Steadiness | None = None,
) -> Trim:
    """Find states and inputs at which the signals in `hold` have those values, and every state
    is constant or changes at its rate in `rates`. `steady` replaces the plant's conventions."""
    from scipy.optimize import least_squares

    variables, size = (*plant.states, *plant.inputs), len(plant.states)
    names = names_of(variables)
    held = {
        name: find(name, (*variables, *plant.outputs), "state, input or output").convert(value)
        for name, value in (hold or {}).items()
    }
    wanted = {
        name: find(name, plant.states, "state").convert(value, -1)
        for name, value in (rates or {}).items()
    }
    if steady is None:
        steady = plant.steadiness(held) if hasattr(plant, "steadiness") else Steadiness()
    held = {**steady.hold, **held}
    start = column(held.get(v.name, steady.guess.get(v.name, v.value)) for v in variables)
    for each in variables:
        if not each.lower <= held.get(each.name, each.lower) <= each.upper:
            raise InputError(f"{each.name} must lie between {each.lower:g} and {each.upper:g}")
    free = [row for row, name in enumerate(names) if name not in held]
    rows = [i for i in range(size) if names[i] in wanted or names[i] not in steady.drifting]
    outputs = [name for name in held if name not in names]

    def split(points: Array) -> tuple[Array, Conditions]:
        at = plant.nominal_conditions(points.shape[1])
        return points[:size], Conditions(0.0, points[size:], at.parameters, at.input_names)

    def complete(values: Array) -> Array:
        points = np.repeat(start, values.shape[1], axis=1)
        points[free] = values
        return points

    def misses(values: Array) -> Array:
        state, at = split(complete(values))
        rate = _rate(plant, state, at)
        signals = plant.output(state, at) if outputs else {}
        moving = [rate[row] - wanted.get(names[row], 0.0) for row in rows]
        return np.array(moving + [signals[name] - held[name] for name in outputs])

    lower, upper = np.array([(each.lower, each.upper) for each in variables])[free].T
    best = np.clip(start[free, 0], lower, upper)
    if free:
        best = least_squares(
            lambda x: misses(x[:, None])[:, 0],
            best,
            lambda x: jacobian(misses, x[:, None])[:, :, 0],
            bounds=(lower, upper),
            method="dogbox",
            x_scale=np.maximum(np.abs(best), 1.0),
            gtol=1e-13,
            xtol=1e-13,
            max_nfev=200,
        ).x
    left = np.abs(misses(best[:, None])[:, 0])
    if not left.max() < _TOLERANCE:
        limits = [
            f"{names[row]} is at its {side} limit of {limit[i]:.4g} {variables[row].unit}".strip()
            for side, limit in (("lower", lower), ("upper", upper))
            for i, row in enumerate(free)
            if abs(best[i] - limit[i]) < 1e-4
        ]
        worst = [*(f"the rate of {names[row]}" for row in rows), *outputs][left.argmax()]
        cause = "; ".join(limits) or "no limit binds"
        raise InputError(f"found no trim: {cause}, and {worst} misses by {left.max():.3g}")
    point = complete(best[:, None])
    slopes = jacobian(lambda points: _rate(plant, *split(points)), point)[:, :, 0]
    values = {name: float(v[0]) for name, v in PlantSignals(plant, *split(point), {}).items()}
    a, b = slopes[:, :size], slopes[:, size:]
    units = {each.name: each.unit for each in (*variables, *plant.outputs)}
    return Trim(values, units, names[:size], names[size:], a, b, _modes(a, names[:size], steady))


def _rate(plant: Plant, state: Array, at: Conditions) -> Array:
    """Return the derivative, which for a plant that only steps is a central difference."""
    if type(plant).derivative is not Plant.derivative or type(plant).step is Plant.step:
        return plant.derivative(state, at)
    ahead, behind = (plant.step(state, at, each) for each in (_INSTANT, -_INSTANT))
    return plant.subtract(ahead, behind) / (2.0 * _INSTANT)


def _modes(a: Array, names: tuple[str, ...], steady: Steadiness) -> tuple[Mode, ...]:
    rows = [row for row, name in enumerate(names) if name not in steady.frozen]
    eigenvalues, right = np.linalg.eig(a[np.ix_(rows, rows)])
    participation = np.abs(right * np.linalg.pinv(right).T)
    modes = []
    for value, shares in zip(eigenvalues.astype(complex), participation.T, strict=True):
        if value.imag >= 0.0:
            state = names[rows[shares.argmax()]]
            name = steady.mode_names.get((state, bool(value.imag)), "")
            modes.append(Mode(name, complex(value), state))
    return tuple(sorted(modes, key=lambda mode: -abs(mode.eigenvalue)))
