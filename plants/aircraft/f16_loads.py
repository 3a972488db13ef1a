"""The F-16's forces and its fused integration step."""

import numpy as np

from plants.aircraft.attitude import Vector, cross, from_euler, plus, to_body, to_euler, to_local
from plants.aircraft.equations import air_angles, spin_up, turning
from plants.atmosphere import air_at
from simcore.arrays import Array
from simcore.numerics.compiled import kernel

MASS, AREA, SPAN, CHORD = 9298.64, 27.870912, 9.144, 3.450336
INERTIA = (12874.85, 75673.62, 85552.11, 0.0, -1331.41, 0.0)
ENGINE_MOMENTUM, GRAVITY = 216.93, 9.80665
ALPHA = (-0.17453293, 0.52359878)
_ENGINE_LAG, _TAIL_ARM = 1.0, 1.7


@kernel
def coefficients(
    fit: Array, alpha: float, beta: float, turn: Vector, surfaces: Vector
) -> tuple[float, float, float, float, float, float]:
    """Return CX, CY, CZ, Cl, Cm, Cn. Each row of `fit` is a polynomial in alpha."""
    x = min(max(alpha, ALPHA[0]), ALPHA[1])

    def f(row: int) -> float:
        value = 0.0
        for power in range(7):
            value = value * x + fit[row, power]
        return value

    (p, q, r), (tail, aileron, rudder), cubed = turn, surfaces, beta * beta * beta
    return (
        f(0) + tail * (f(1) + tail * f(2)) + f(3) * q,
        f(4) * beta + f(5) * aileron + f(6) * rudder + f(7) * p + f(8) * r,
        f(9) * (1.0 - beta * beta) + f(10) * tail + f(11) * q,
        f(12) * beta + f(13) * cubed + f(14) * aileron + f(15) * rudder + f(16) * p + f(17) * r,
        f(18) + tail * (f(19) + tail * (f(20) + tail * f(21))) + f(22) * q,
        f(23) * beta + f(24) * cubed + f(25) * aileron + f(26) * rudder + f(27) * p + f(28) * r,
    )


@kernel
def _loads(
    fit: Array, thrust: Array, air: Vector, turn: Vector, own: Vector, c: Array, run: int
) -> tuple[Vector, Vector, float]:
    """`own` is density, Mach and height; `c` the inputs, the centre of mass and the power."""
    (speed, alpha, beta), (density, mach, up) = air, own
    half = 0.5 / max(speed, 0.1)
    scaled = (turn[0] * SPAN * half, turn[1] * CHORD * half, turn[2] * SPAN * half)
    surfaces = ((c[0, run] + c[1, run]) / 2, (c[3, run] - c[2, run]) / 2, c[4, run])
    cx, cy, cz, cl, cm, cn = coefficients(fit, alpha, beta, scaled, surfaces)
    cl += 0.435 * _TAIL_ARM / SPAN * (c[0, run] - c[1, run]) / 2
    power, mach, up = c[7, run], min(mach, 1.0), min(max(up / 15240.0, 0.0), 1.0)
    level, push = int(power > 0.5), 0.0
    share = 2.0 * power - level
    for row in range(4):
        value = 0.0
        for k in range(3):
            low, high = thrust[level, row, k], thrust[level + 1, row, k]
            value = value * up + low + share * (high - low)
        push = push * mach + value
    load, ahead = 0.5 * density * speed * speed * AREA, (0.35 - c[6, run]) * CHORD
    return (
        ((load * cx + push) / MASS, load * cy / MASS, load * cz / MASS),
        (load * SPAN * cl, load * (CHORD * cm + ahead * cz), load * (SPAN * cn - ahead * cy)),
        (c[5, run] - power) / _ENGINE_LAG,
    )


@kernel
def batch_loads(fit: Array, thrust: Array, air: Array, up: Array, controls: Array) -> Array:
    result = np.empty((13, len(up)))
    for run in range(len(up)):
        density, sound = air_at(up[run])
        flow, turn = (
            (air[0, run], air[1, run], air[2, run]),
            (air[3, run], air[4, run], air[5, run]),
        )
        own = (density, flow[0] / sound, up[run])
        force, moment, spool = _loads(fit, thrust, flow, turn, own, controls, run)
        values = force + moment + INERTIA
        for row in range(12):
            result[row, run] = values[row]
        result[12, run] = spool
    return result


@kernel
def fused_step(
    fit: Array, thrust: Array, state: Array, wind: Array, controls: Array, step: float
) -> Array:
    """Take one Runge-Kutta step on a flat Earth, in the air found at the step's mid height."""
    result, x, start, total = np.empty_like(state), np.empty(14), np.empty(14), np.empty(14)
    for run in range(state.shape[1]):
        q = from_euler(state[6, run], state[7, run], state[8, run])
        for row in range(13):
            start[row if row < 9 else row + 1] = state[row, run]
        start[6], start[7], start[8], start[9] = q
        for row in range(14):
            x[row] = total[row] = start[row]
        density, sound = air_at(x[2] - step / 2 * to_local(q, (x[3], x[4], x[5]))[2])
        blown = (wind[0, run], wind[1, run], wind[2, run])
        for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
            q, velocity, turn = (x[6], x[7], x[8], x[9]), (x[3], x[4], x[5]), (x[10], x[11], x[12])
            air = air_angles(plus(velocity, to_body(q, blown), -1.0))
            controls[7, run], own = x[13], (density, air[0] / sound, x[2])
            force, moment, spool = _loads(fit, thrust, air, turn, own, controls, run)
            north, east, down = to_local(q, velocity)
            pushed = plus(force, to_body(q, (0.0, 0.0, GRAVITY)), 1.0)
            u, v, w = plus(pushed, cross(turn, velocity), -1.0)
            q0, q1, q2, q3 = turning(q, turn)
            p, pitch, r = spin_up(INERTIA, ENGINE_MOMENTUM, turn, moment)
            rate = (east, north, -down, u, v, w, q0, q1, q2, q3, p, pitch, r, spool)
            for row in range(14):
                total[row] += weight * step * rate[row]
                x[row] = start[row] + reach * step * rate[row]
        for row in range(13):
            result[row, run] = total[row if row < 9 else row + 1]
        result[6, run], result[7, run], result[8, run] = to_euler(
            (total[6], total[7], total[8], total[9])
        )
    return result
