"""How often the warnings of a runaway are wrong: python benchmarks/divergence.py [SET ...].

A set has 40 sound loops and 20 unsound ones, all model-labelled. Each loop flies 20 runs. A sound
loop counts as wrong if any run draws a warning, and an unsound one unless half of them do.
The rule was fitted to the first set. Whoever fits it to the second must write a third.
"""

import sys
import warnings

import numpy as np

import simcore
from estimators.kalman import ExtendedKalmanFilter
from simcore import Variable as V

RUNS = 20


def flight(duration, states, slope, *, rate=4, sees=None, law=None, ends=None, **tables):
    """Return a loop of `slope(*states, u, t)`. `sees` has the sigma of each measured state."""

    def derivative(self, state, at):
        return np.array(np.broadcast_arrays(*slope(*state, at["u"], at.time), state[0])[:-1])

    members = {"states": states, "inputs": (V("u"),), "derivative": derivative}
    members |= {"max_step": 1 / rate, "tolerance": 1e-5}
    if ends:
        members["terminal"] = lambda self, state, at: ends(*state)
    sensor = {"kind": "output", "of": list(sees or ()), "sigma": sees}
    usual = {
        "sensors": {"s": sensor} if sees else {},
        "estimator": "ekf" if sees else "truth",
        "controller": {"kind": _law(law, states) if law else "open-loop", "rate": rate},
    }
    plant = type("Own", (simcore.Plant,), members)
    return simcore.Scenario(duration=duration, plant=plant, **usual | tables)


def _law(law, states):
    """Return a controller with the command `law(*estimates, reference, t)`."""

    class Law:
        batched, needs, commands = True, tuple(each.name for each in states), ("u",)

        def command(self, estimate, reference, time):
            wanted = reference.get(self.needs[0], 0.0)
            return {"u": law(*(estimate[name] for name in self.needs), wanted, time)}

    return Law


def hold(name="p", **schedule):
    reference = {"kind": "schedule", "of": {name: {"value": 0} | schedule}}
    return {"reference": reference, "score": {"tracking": [name]}}


def pd(p, v, wanted, t):
    return 4 * (wanted - p) - 3 * v


def cart(duration=30, law=pd, *, spread=1.0, drift=0.1, push=lambda t: 0, pole=0, **tables):
    """Return a mass on a line, which with a `pole` is an inverted pendulum."""
    states = (V("p", "m", sigma=spread), V("v", "m/s", sigma=spread / 2, drift=drift))
    usual = {"sees": {"p": 0.05}, "rate": 8}
    return flight(
        duration,
        states,
        lambda p, v, u, t: (v, pole**2 * p + u + push(t)),
        law=law,
        **usual | tables,
    )


def entry(duration, speed=1500.0, **tables):
    """Return a fall from 120 km, with the heat load as a state."""

    def slope(h, climb, heat, u, t):
        density = 1.225 * np.exp(-h / 7200)
        return climb, density * climb**2 / 2e4 - 9.81, 1e-3 * density * abs(climb) ** 3

    states = (V("h", "m", 120e3, 100), V("climb", "m/s", -speed, 5, 0.1), V("heat", "", 0, 1, 1))
    return flight(duration, states, slope, **{"rate": 2, "sees": {"h": 20}} | tables)


def rocket(duration, ignition=0.0, **tables):
    """Return a launch from rest that burns for 30 s, with its fuel."""

    def slope(h, v, fuel, u, t):
        burning = ignition <= t < ignition + 30
        thrust = 3e3 * burning / (50 + fuel) - 9.81 * (t >= ignition)
        return v, thrust - 1e-4 * np.exp(-h / 8e3) * v * abs(v), -1.5 * burning

    states = (V("h", "m", 0, 0.01), V("v", "m/s", 0, 0.01, 0.01), V("fuel", "kg", 50, 0.1))
    return flight(duration, states, slope, **{"rate": 2, "sees": {"h": 2}} | tables)


def fault(kind, target="sensors.s", **options):
    return {"faults": {"f": {"kind": kind, "target": target, **options}}}


def limit(size):
    return {"actuators": {"u": {"lower": -size, "upper": size}}}


def kalman(gain=lambda t: 1.0, claims=1.0, shrinks=True):
    """Return an EKF that scales each correction by `gain(t)`, and its covariance by `claims`."""

    class Altered(ExtendedKalmanFilter):
        def update(self, reading):
            mean, covariance = self.mean, self.covariance
            super().update(reading)
            self.mean = mean + gain(reading.time) * (self.mean - mean)
            self.covariance = self.covariance if shrinks else covariance

        def estimate(self):
            covariance = None if claims is None else claims * self.covariance
            return simcore.Estimate(self.mean, covariance)

    return Altered


def observer(*gains, coasts=True):
    """Return a filter of fixed gains on the first state, which has no covariance."""

    class Observer:
        batched = True

        def __init__(self, model):
            self.model, self.mean = model, model.prior()[0]

        def predict(self, step):
            self.mean = self.model.transition(self.mean, step) if coasts else self.mean

        def update(self, reading):
            residual = np.nan_to_num(reading.values[0] - self.mean[0])
            self.mean = self.mean + np.outer(gains, residual)

        def estimate(self):
            rows = slice(None if coasts else 1)
            return simcore.Estimate(self.mean[rows], names=self.model.names[rows])

    return Observer


def scalar(duration, slope, start=1.0, sigma=0.0, drift=0.0, **tables):
    states = (V("x", "", start, sigma, drift),)
    return flight(duration, states, lambda x, u, t: (slope(x, u, t),), **tables)


def van_der_pol(start, **tables):
    states = (V("x", "", start, start / 3), V("v", "", 0, start / 3))
    return flight(40, states, lambda x, v, u, t: (v, 0.6 * (1 - x * x) * v - x), **tables)


def damping(after, onset):
    return lambda p, v, r, t: 4 * (r - p) - (3 if t < onset else after) * v


BOTH = {"sees": {"p": 0.01, "v": 0.01}}
FIRST_SOUND = {
    "regulator": lambda: cart(**hold()),
    "regulator from an exact start": lambda: cart(spread=0, **hold()),
    "late step": lambda: cart(spread=0.01, **hold(steps=[[29, 100]])),
    "late slow step": lambda: cart(spread=0.01, **hold(steps=[[22, 500]], lag=20)),
    "saturated step": lambda: cart(**hold(steps=[[15, 400]]), **limit(1)),
    "late gust": lambda: cart(spread=0.01, drift=0.005, push=lambda t: 20 * (t > 27), **hold()),
    "gust in the last second": lambda: cart(spread=0, push=lambda t: 90 * (t > 29), **hold()),
    "sine": lambda: cart(**hold(sines=[[30, 0.8, 0]])),
    "relay": lambda: cart(law=lambda p, v, r, t: -np.sign(p + 0.3 * v), spread=0.01, **hold()),
    "balanced pendulum": lambda: cart(pole=1.2, **hold()),
    "pendulum with a late step": lambda: cart(pole=1.2, spread=0.01, **hold(steps=[[28.5, 20]])),
    "outage to the end": lambda: cart(60, spread=0.02, **hold(), **fault("dropout", onset=15)),
    "outage that ends": lambda: cart(60, **hold(), **fault("dropout", onset=15, duration=30)),
    "no reading at all": lambda: cart(spread=0.001, **hold(), **fault("dropout")),
    "unstable drift in an outage": lambda: cart(
        pole=1, **hold(), **fault("dropout", onset=10, duration=4)
    ),
    "sensor bias": lambda: cart(**hold(), **fault("bias", size=20, onset=10)),
    "spikes": lambda: cart(**hold(), **fault("spikes", size=5, probability=0.02)),
    "cautious filter": lambda: cart(estimator=kalman(claims=100), **hold()),
    "filter twice too sure": lambda: cart(estimator=kalman(claims=0.25), **hold()),
    "observer": lambda: cart(estimator=observer(0.5, 0.8), **hold()),
    "observer from an exact start": lambda: cart(spread=0, estimator=observer(0.5, 0.8)),
    "smoother of a known start": lambda: scalar(
        30, lambda x, u, t: -0.3 * x, 12, sees={"x": 0.01}, estimator=observer(0.5, coasts=False)
    ),
    "smoother that lags a launch": lambda: rocket(
        28, sees={"h": 0.1}, estimator=observer(0.5, 0, 0, coasts=False)
    ),
    "entry": lambda: entry(40),
    "entry on the truth": lambda: entry(48, sees=None),
    "entry to the ground": lambda: entry(400, rate=1, ends=lambda h, *_: h),
    "fast entry with an observer": lambda: entry(14, 6000, estimator=observer(0.5, 0.2, 0)),
    "launch": lambda: rocket(30),
    "launch after a long wait": lambda: rocket(100, ignition=85),
    "launch and fall": lambda: rocket(900, rate=1, ends=lambda h, *_: h + 5),
    "free fall": lambda: cart(law=None, spread=0, push=lambda t: -9.81, sees={"p": 1}),
    "coasting without sensors": lambda: cart(law=None, sees=None, estimator="ekf", spread=0.001),
    "distance flown": lambda: flight(
        600,
        (V("v", "m/s", 0, 0.1, 0.1), V("distance", "m"), V("fuel", "kg", 900)),
        lambda v, d, fuel, u, t: (u - 0.01 * v, v, -0.1 * abs(u)),
        law=lambda v, d, fuel, r, t: 0.1 * (r - v),
        rate=0.5,
        **hold("v", value=250),
    ),
    "growing jerk": lambda: cart(law=None, sees=None, push=lambda t: max(t - 20, 0) ** 2),
    "limit cycle from near rest": lambda: van_der_pol(0.003),
    "limit cycle with a filter": lambda: van_der_pol(0.3, sees={"x": 0.05}),
    "random walk": lambda: scalar(100, lambda x, u, t: 0 * x, 0, drift=1, rate=1),
    "logistic growth": lambda: scalar(30, lambda x, u, t: 0.6 * x * (1 - x), 0.001),
    "orbit": lambda: flight(
        6000,
        (V("x", "m", 7e6, 10), V("y", "m", 0, 10), V("vx", "", 0, 0.1), V("vy", "", 7546, 0.1)),
        lambda x, y, vx, vy, u, t: (vx, vy, *(-3.986e14 * np.array([x, y]) / np.hypot(x, y) ** 3)),
        rate=0.02,
        sees={"x": 10, "y": 10},
    ),
    "charge from an exponential source": lambda: scalar(20, lambda x, u, t: np.exp(t) - x, 0),
}
FIRST_UNSOUND = {
    "unstable from 80 %": lambda: cart(40, damping(-4, 32), **BOTH, **hold()),
    "unstable from 90 %": lambda: cart(40, damping(-8, 36), **BOTH, **hold()),
    "unstable from 80 %, untracked": lambda: cart(40, damping(-4, 32), **BOTH),
    "slow oscillation": lambda: cart(60, damping(0.05, 0), **BOTH, **hold()),
    "feedback of the wrong sign": lambda: cart(law=lambda p, v, r, t: 0.1 * p),
    "wrong sign at the stops": lambda: cart(law=lambda p, v, r, t: p + v, **limit(5), **hold()),
    "long delay": lambda: cart(actuators={"u": {"delay": 0.6}}, **hold()),
    "pendulum with a weak motor": lambda: cart(pole=1.2, **limit(0.3), **hold()),
    "pendulum that goes blind": lambda: cart(pole=1.2, **hold(), **fault("dropout", onset=18)),
    "hard-over": lambda: cart(
        spread=0.1, **limit(3), **hold(), **fault("hard-over", "actuators.u", onset=23)
    ),
    "unstable open loop": lambda: scalar(10, lambda x, u, t: 0.9 * x),
    "wobble in a fall": lambda: flight(
        500,
        (V("h", "m", 50, 5), V("wobble", "", 0, 0.01)),
        lambda h, w, u, t: (-5, 1.5 * w),
        ends=lambda h, w: h,
    ),
    "correction of the wrong sign": lambda: cart(estimator=kalman(lambda t: -0.2)),
    "late wrong sign": lambda: cart(estimator=kalman(lambda t: 1 if t < 25 else -1)),
    "unstable observer": lambda: cart(law=None, estimator=observer(2.05, 0.1)),
    "overconfident filter": lambda: cart(estimator=kalman(claims=1e-5), **hold()),
    "no process noise": lambda: cart(60, None, model={"noise_scale": 0}),
    "deaf filter": lambda: cart(estimator=kalman(lambda t: 0, shrinks=False)),
    "deaf observer": lambda: cart(estimator=observer(0, 0)),
    "certain of a dispersed start": lambda: scalar(
        5, lambda x, u, t: 0 * x, 0, sees={"x": 0.1}, dispersions={"plant.x": {"sigma": 5}}
    ),
}


def spring(duration, law=None, *, hertz=0.2, zeta=0.1, start=1.0, force=lambda t: 0, **tables):
    """Return a mass on a spring."""
    states, w = (V("p", "m", start, 0.1), V("v", "m/s", 0, 0.1, 0.02)), 2 * np.pi * hertz

    def slope(p, v, u, t):
        return v, u + force(t) - w * w * p - 2 * zeta * w * v

    return flight(duration, states, slope, law=law, **tables)


def oven(duration, gain=8.0, **tables):
    """Return a temperature under proportional control, with the energy that it has used."""
    states = (V("T", "K", 290, 2, 0.05), V("energy", "J"))
    return flight(
        duration,
        states,
        lambda T, energy, u, t: ((290 - T) / 200 + u / 100, 1e3 * abs(u)),
        law=lambda T, energy, r, t: gain * (r - T),
        **{"rate": 0.2} | tables,
    )


def capsule(duration, **tables):
    """Return a shallow entry, with its range, the temperature of its skin and the mass it loses."""

    def slope(h, speed, distance, skin, ablated, u, t):
        density = 1.225 * np.exp(-h / 7200)
        flux = 1e-4 * np.sqrt(density) * speed**3
        return (
            -0.1 * speed,
            -density * speed**2 / 800,
            speed,
            flux / 1e3 - skin / 30,
            flux**2 / 1e11,
        )

    states = (V("h", "m", 150e3, 200), V("speed", "m/s", 7600, 2, 0.05), V("distance", "m"))
    states += (V("skin", "K"), V("ablated", "kg"))
    return flight(duration, states, slope, **{"rate": 0.5} | tables)


def skydiver(**tables):
    """Return a fall whose parachute opens after 40 s, and which ends on the ground."""
    states = (V("h", "m", 2200, 50), V("v", "m/s", 0, 0.1, 0.1))

    def slope(h, v, u, t):
        return v, -9.81 - (0.004 if t < 40 else 0.2) * v * abs(v)

    return flight(600, states, slope, rate=1, ends=lambda h, v: h, **tables)


def lorenz():
    states = tuple(V(name, "", 0.01, 0.003) for name in "xyz")
    return flight(
        10,
        states,
        lambda x, y, z, u, t: (10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z),
        rate=8,
    )


def mass(duration=25, law=lambda p, v, r, t: r - p - 1.6 * v, **tables):
    return cart(duration, law, **{"rate": 4} | tables)


def slow_pi():
    """Return a speed loop with integral action, on a slope that begins late."""
    states = (V("v", "m/s", 0, 0.05, 0.01), V("sum", "m"))
    return flight(
        100,
        states,
        lambda v, total, u, t: (u - 2.0 * (t > 88), v),
        law=lambda v, total, r, t: -0.6 * v - 0.1 * total,
        rate=1,
        **hold("v"),
    )


TRUTH = {"sees": None}
SECOND_SOUND = {
    "capsule in thin air": lambda: capsule(110),
    "capsule with a radar": lambda: capsule(130, sees={"h": 50, "distance": 50}),
    "capsule down to 20 km": lambda: capsule(2000, ends=lambda h, *_: h - 20e3),
    "steep entry with a late outage": lambda: entry(25, 3000, **fault("dropout", onset=12)),
    "entry with a smoother": lambda: entry(44, estimator=observer(0.7, 0, 0, coasts=False)),
    "skydiver": lambda: skydiver(sees={"h": 3}),
    "skydiver with an observer": lambda: skydiver(sees={"h": 1}, estimator=observer(0.6, 0.2)),
    "launch in the last tenth": lambda: rocket(50, ignition=45),
    "launch with an outage": lambda: rocket(45, **fault("dropout", onset=5)),
    "launch with an observer": lambda: rocket(40, ignition=10, estimator=observer(0.5, 0.2, 0)),
    "climb to the apogee": lambda: rocket(300, rate=1, ends=lambda h, v, fuel: v + 5),
    "oven that heats up": lambda: oven(500, **hold("T", value=500)),
    "oven with a late setpoint": lambda: oven(500, **hold("T", value=290, steps=[[450, 900]])),
    "oven at its limit": lambda: oven(500, **limit(60), **hold("T", value=290, steps=[[100, 800]])),
    "resonance": lambda: spring(30, zeta=0.01, start=0, force=lambda t: np.sin(0.4 * np.pi * t)),
    "sweep into resonance": lambda: spring(
        30, zeta=0.02, force=lambda t: 9 * np.sin(0.025 * t * t)
    ),
    "undamped spring": lambda: spring(25, zeta=0, sees={"p": 0.02}),
    "spring under a late load": lambda: spring(25, start=0, force=lambda t: 500 * (t > 23.5)),
    "spring under a swelling load": lambda: spring(25, zeta=0.7, force=lambda t: np.exp(t / 2.5)),
    "chaos": lorenz,
    "integral action on a late slope": slow_pi,
    "late staircase": lambda: mass(spread=0.02, **hold(steps=[[19, 3], [21, 20], [23, 150]])),
    "late shove": lambda: mass(
        spread=0.01, drift=0.003, push=lambda t: 40 * (20 < t < 21), **hold()
    ),
    "steady wind": lambda: mass(spread=0.01, drift=0.003, push=lambda t: 8 * (t > 9), **hold()),
    "far start at the stops": lambda: mass(spread=60, **limit(2), **TRUTH, **hold()),
    "relay with a delay": lambda: mass(
        law=lambda p, v, r, t: -np.sign(p + v), actuators={"u": {"delay": 0.25}}, **TRUTH, **hold()
    ),
    "repeated outages": lambda: mass(**hold(), **fault("dropout", onset=3, duration=5, every=7)),
    "outage from an exact start": lambda: mass(
        spread=0, drift=0.5, **hold(), **fault("dropout", onset=4)
    ),
    "observer in an outage": lambda: mass(
        spread=0.01, estimator=observer(0.6, 0.5), **hold(), **fault("dropout", onset=8)
    ),
    "most samples lost": lambda: mass(**hold(), **fault("dropout", probability=0.8)),
    "slow sensor": lambda: mass(
        sensors={"s": {"kind": "output", "of": ["p"], "sigma": 0.01, "rate": 0.5}}, **hold()
    ),
    "late readings": lambda: mass(
        12, sensors={"s": {"kind": "output", "of": ["p"], "sigma": 0.02, "latency": 0.5}}, **hold()
    ),
    "coarse sensor": lambda: mass(
        sensors={"s": {"kind": "output", "of": ["p"], "sigma": 0.01, "quantum": 0.2}}, **hold()
    ),
    "noisier sensor": lambda: mass(**hold(), **fault("noise", sigma=1.0, onset=15)),
    "half the authority": lambda: mass(
        **hold(sines=[[5, 0.5, 0]]), **fault("effectiveness", "actuators.u", factor=0.5, onset=12)
    ),
    "unscented filter": lambda: mass(estimator="ukf", **hold(steps=[[20, 30]])),
    "model with too little noise": lambda: mass(model={"noise_scale": 0.1}, **hold()),
    "vague prior": lambda: mass(spread=0.01, model={"spread": {"p": 1e4, "v": 1e2}}, **hold()),
    "sluggish observer": lambda: mass(law=None, drift=0.01, estimator=observer(0.15, 0.04)),
    "fall with a dispersed start and no sensor": lambda: skydiver(
        estimator="ekf", dispersions={"plant.v": {"sigma": 20}}
    ),
}
SECOND_UNSOUND = {
    "flutter": lambda: spring(30, zeta=-0.25, start=0),
    "flutter from 75 %": lambda: spring(
        30, lambda p, v, r, t: 3.5 * v * (t > 22.5), hertz=0.4, start=0, rate=8
    ),
    "oven with too much gain": lambda: oven(500, gain=44, **hold("T", value=300)),
    "oven with swapped wires": lambda: oven(500, gain=-2, **hold("T", value=300)),
    "sign that flips at 85 %": lambda: mass(
        law=lambda p, v, r, t: (-1 if t < 21.25 else 4) * (p + 1.6 * v), **TRUTH, **hold()
    ),
    "creeping instability": lambda: mass(
        100, lambda p, v, r, t: 0.06 * p - v, rate=1, **TRUTH, **hold()
    ),
    "lagging actuator": lambda: mass(
        40, lambda p, v, r, t: -3 * p - 0.8 * v, actuators={"u": {"lag": 1}}, **TRUTH, **hold()
    ),
    "floating actuator on a pendulum": lambda: mass(
        pole=0.8, **hold(), **fault("floating", "actuators.u", onset=12)
    ),
    "stuck sensor on a pendulum": lambda: mass(pole=0.7, **hold(), **fault("stuck", onset=10)),
    "wind beyond the stops": lambda: mass(push=lambda t: 4 * (t > 15), **limit(1), **hold()),
    "thermal runaway": lambda: scalar(50, lambda x, u, t: 0.05 * x**2, 0.395, 0.001, rate=2),
    "tumbling in a climb": lambda: flight(
        200,
        (V("h"), V("tilt", "", 0, 0.002), V("rate", "", 0, 0.002)),
        lambda h, tilt, rate, u, t: (80, rate, 0.5 * tilt),
        ends=lambda h, *_: 1200 - h,
    ),
    "observer with a negative speed gain": lambda: mass(estimator=observer(0.5, -0.2)),
    "filter that overcorrects": lambda: mass(law=None, estimator=kalman(lambda t: 6)),
    "filter that goes deaf halfway": lambda: mass(
        law=None, drift=0.5, estimator=kalman(lambda t: t < 12)
    ),
    "sensor noise in the wrong unit": lambda: mass(sees={"p": 1}, model={"sigma": {"s": 0.001}}),
    "covariance in the wrong unit": lambda: rocket(30, estimator=kalman(claims=1e-6)),
    "frozen estimate": lambda: skydiver(sees={"h": 3}, estimator=observer(0, 0, coasts=False)),
    "dead reckoning beside a good sensor": lambda: rocket(
        40, sees={"h": 0.02}, estimator=kalman(lambda t: 0, shrinks=False)
    ),
    "prior far from the start": lambda: spring(
        25, zeta=0, start=30, model={"initial": {"p": 0}, "noise_scale": 0}, sees={"p": 3}
    ),
}
SETS = {"first": (FIRST_SOUND, FIRST_UNSOUND), "second": (SECOND_SOUND, SECOND_UNSOUND)}


def warned_runs(scenario, runs=RUNS):
    """Return the number of runs that failed, and the runs that drew each kind of warning."""
    with warnings.catch_warnings(action="ignore", category=simcore.DoubtWarning):
        result = simcore.run(scenario, runs=runs, histories=0)
    found = {}
    for each in result.warnings:
        found.setdefault(each.kind, set()).update(each.runs)
    return result.failed, found


def measure(name):
    for label, loops in zip(("sound", "unsound"), SETS[name], strict=True):
        wrong = 0
        for title, loop in loops.items():
            failed, found = warned_runs(loop())
            warned = len(set().union(*found.values()))
            wrong += warned > 0 if label == "sound" else warned < RUNS / 2
            if found or failed or label == "unsound":
                counts = {kind: len(runs) for kind, runs in found.items()}
                print(
                    f"  {label}, {title}: {counts or 'silent'}", f"{failed} failed" * bool(failed)
                )
        print(f"{name} set: {wrong} of {len(loops)} {label} loops are judged wrongly")


if __name__ == "__main__":
    for name in sys.argv[1:] or SETS:
        measure(name)
