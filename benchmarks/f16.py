"""The built-in F-16 and JSBSim's, flown open loop from trim at 120 Hz.

JSBSim models more: flight controls, a turbine with fuel, landing gear and a rotating Earth.
It evaluates its forces once a step, where the Runge-Kutta method here does so four times.
"""

from functools import cache

from plants.aircraft.f16 import F16
from plugins.adapters.jsbsim_aircraft import trimmed

STEP, STEPS = 1 / 120, 600
AIRSPEED, ALTITUDE = 170.0, 3000.0


def with_simcore(runs):
    """Return the mean airspeed and height at the end."""
    plant = _ours()
    at = plant.nominal_conditions(runs)
    state = plant.initial_state(at)
    for _ in range(STEPS):
        state = plant.step(state, at, STEP)
    return plant.output(state, at)["airspeed"].mean(), state[2].mean()


def with_jsbsim(runs):
    """One aircraft flies all runs in a row, so that loading and trimming are left out."""
    model = _theirs()
    for _ in range(runs * STEPS):
        model.run()
    return model["velocities/vt-fps"] * 0.3048, model["position/h-sl-ft"] * 0.3048


_ours = cache(lambda: F16(AIRSPEED, ALTITUDE))


@cache
def _theirs():
    model = trimmed(("f16", AIRSPEED, ALTITUDE, None))
    model.set_dt(STEP)
    return model
