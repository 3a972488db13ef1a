"""Simulated seconds per second of CPU: the built-in F-16 against JSBSim's, open loop at 120 Hz.

JSBSim models more: flight controls, a turbine with fuel, landing gear and a rotating Earth.
It evaluates its forces once a step, where the Runge-Kutta method here does so four times.
"""

import time

import jsbsim

from plants.aircraft.f16 import F16

STEP, RUNS = 1 / 120, 1000


def ours(steps: int = 600) -> float:
    plant = F16()
    at = plant.nominal_conditions(RUNS)
    state = plant.step(plant.initial_state(at), at, STEP)
    start = time.process_time()
    for _ in range(steps):
        state = plant.step(state, at, STEP)
    return RUNS * steps * STEP / (time.process_time() - start)


def theirs(flights: int = 20, steps: int = 600) -> float:
    jsbsim.FGJSBBase().debug_lvl = 0  # type: ignore[no-untyped-call]
    model = jsbsim.FGFDMExec(None)
    model.disable_input()
    model.disable_output()
    model.load_model("f16")
    model.set_dt(STEP)
    model["ic/h-sl-ft"], model["ic/vt-fps"] = 3000 / 0.3048, 170 / 0.3048
    spent = 0.0
    for _ in range(flights):
        model.run_ic()
        model["propulsion/set-running"] = -1
        start = time.process_time()
        for _ in range(steps):
            model.run()
        spent += time.process_time() - start
    return flights * steps * STEP / spent


if __name__ == "__main__":
    fast, slow = ours(), theirs()
    print(f"simcore {fast:.0f}, JSBSim {slow:.0f} simulated s/s: {fast / slow:.1f} times")
