"""Time loops whose plants are written as a user would write them, in plain numpy.

    python benchmarks/real_loops.py [--against CHECKOUT] [NAME ...]

Each figure is the least processor time of a few flights on one core, in a process whose kernels are
loaded. Tracing and compiling the equations are included. With `--against`, the same loops also fly
with the simcore of another checkout.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import simcore
from simcore import Variable

GRAVITY = 9.80665
BURN_TIMES = [0.0, 0.1, 0.6, 2.4, 2.9, 3.1]
THRUSTS = [0.0, 2300.0, 2100.0, 1900.0, 500.0, 0.0]
MACHS, DRAGS = [0.0, 0.6, 0.95, 1.1, 2.0], [0.45, 0.44, 0.56, 0.66, 0.5]


class Rocket(simcore.Plant):
    """A point mass in a vertical plane, with a thrust curve, a drag table and a launch rail."""

    states = (
        Variable("range", "m", sigma=0.1),
        Variable("up", "m", sigma=0.1),
        Variable("v_range", "m/s", sigma=0.01, drift=0.1),
        Variable("v_up", "m/s", sigma=0.01, drift=0.1),
        Variable("mass", "kg", value=18.0, sigma=0.1),
    )
    parameters = (Variable("motor", value=1.0), Variable("wind", "m/s", value=3.0))
    outputs = (Variable("pressure", "Pa"),)
    rail = np.array([[np.sin(0.07)], [np.cos(0.07)]])

    def derivative(self, state, at):
        up, velocity, mass = state[1], state[2:4], state[4]
        flow = velocity - np.array([at["wind"], np.zeros_like(up)])
        speed = np.linalg.norm(flow, axis=0)
        drag = 0.006 * 1.225 * np.exp(-up / 8500.0) * np.interp(speed / 335.0, MACHS, DRAGS)
        thrust = at["motor"] * np.interp(at.time, BURN_TIMES, THRUSTS)
        push = (thrust - drag * speed**2) / mass
        free = push * flow / speed - np.array([[0.0], [GRAVITY]])
        guided = self.rail * np.maximum(push - GRAVITY * self.rail[1], 0.0)
        acceleration = np.where(up < 6.0, guided, free) if at.time < 3.0 else free
        return np.vstack([velocity, acceleration, -thrust / 1900.0])

    def output(self, state, at):
        return {"pressure": 101325.0 * np.exp(-state[1] / 8500.0)}


def rotated(quaternion, vector):
    scalar, axis = quaternion[0], quaternion[1:]
    return vector + 2.0 * np.cross(axis, np.cross(axis, vector, axis=0) + scalar * vector, axis=0)


class Airship(simcore.Plant):
    """A buoyant rigid body with 13 states: position, velocity, a quaternion and turn rates."""

    states = (
        *(Variable(name, "m", sigma=0.5) for name in ("east", "north", "up")),
        *(Variable(f"v_{name}", "m/s", value=1.0, sigma=0.2, drift=0.05) for name in "xyz"),
        Variable("q0", value=1.0, sigma=0.001),
        *(Variable(f"q{index}", sigma=0.02) for index in (1, 2, 3)),
        *(Variable(name, "rad/s", value=0.2, sigma=0.05, drift=0.02) for name in "pqr"),
    )
    inputs = (Variable("thrust", "N", value=4.0),)
    parameters = (Variable("mass", "kg", value=6.0), Variable("drag", "kg/m", value=0.4))
    outputs = tuple(Variable(f"field_{axis}") for axis in "xyz")
    inertia = np.array([[2.0, 0.0, -0.2], [0.0, 5.0, 0.0], [-0.2, 0.0, 4.5]])

    def derivative(self, state, at):
        velocity, attitude, turn = state[3:6], state[6:10], state[10:]
        zero = np.zeros_like(state[0])
        force = rotated(attitude, np.array([at["thrust"], zero, zero]))
        force = force - at["drag"] * np.linalg.norm(velocity, axis=0) * velocity
        upward = rotated(
            attitude * [[1.0], [-1.0], [-1.0], [-1.0]], np.array([zero, zero, zero + 1])
        )
        moment = np.cross([[0.0], [0.0], [3.0]], upward, axis=0) - 0.3 * turn
        moment = moment - np.cross(turn, self.inertia @ turn, axis=0)
        return np.vstack(
            [
                velocity,
                force / at["mass"],
                -0.5 * np.sum(attitude[1:] * turn, axis=0),
                0.5 * (attitude[0] * turn + np.cross(attitude[1:], turn, axis=0)),
                np.linalg.solve(self.inertia, moment),
            ]
        )

    def output(self, state, at):
        north = np.array([[0.0], [0.5], [-0.85]]) * np.ones_like(state[0])
        field = rotated(state[6:10] * [[1.0], [-1.0], [-1.0], [-1.0]], north)
        return {f"field_{axis}": row for axis, row in zip("xyz", field, strict=True)}


def rocket():
    return simcore.Scenario(
        duration="20 s",
        plant=Rocket,
        sensors={"baro": {"kind": "output", "of": ["pressure"], "sigma": "20 Pa"}},
        controller={"kind": "open-loop", "rate": "20 Hz"},
        estimator={"kind": "ekf"},
        dispersions={"plant.motor": {"sigma": "2 %"}},
    )


def airship():
    return simcore.Scenario(
        duration="10 s",
        plant=Airship,
        sensors={
            "gnss": {"kind": "output", "of": ["east", "north", "up"], "sigma": 0.5, "rate": "5 Hz"},
            "gyro": {"kind": "output", "of": ["p", "q", "r"], "sigma": 0.01},
            "compass": {"kind": "output", "of": ["field_x", "field_y", "field_z"], "sigma": 0.02},
        },
        controller={"kind": "open-loop", "rate": "50 Hz"},
        estimator={"kind": "ekf"},
    )


LOOPS = {
    "rocket-1": (rocket, 1),
    "rocket-100": (rocket, 100),
    "airship-1": (airship, 1),
    "airship-200": (airship, 200),
}


def seconds(name, repeats):
    build, runs = LOOPS[name]
    execution = simcore.Execution(workers=1)
    simcore.run(build(), runs=2, settings={"duration": "0.5 s"}, execution=execution)
    times = []
    for _ in range(repeats):
        if (module := sys.modules.get("simcore.compiling.machine_code")) is not None:
            module.program_of.cache_clear()
        started = time.process_time()
        simcore.run(build(), runs=runs, execution=execution)
        times.append(time.process_time() - started)
    return min(times)


def in_checkout(checkout, name, repeats):
    command = [sys.executable, __file__, name, "--json", "--repeats", str(repeats)]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    return json.loads(subprocess.check_output(command, env=environment))[name]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(LOOPS))
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--json", action="store_true")
    given = parser.parse_args()
    if given.json:
        print(json.dumps({name: seconds(name, given.repeats) for name in given.names or LOOPS}))
        return
    for name in given.names or LOOPS:
        own = seconds(name, given.repeats)
        line = f"{name:12} {own:7.2f} s"
        if given.against:
            other = in_checkout(given.against, name, given.repeats)
            line += f"  against {other:7.2f} s: {other / own:.1f} times as fast"
        print(line, flush=True)


if __name__ == "__main__":
    main()
