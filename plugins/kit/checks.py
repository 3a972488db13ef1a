"""Checks that any estimator should pass. A failure has a remedy only where its cause is known."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from plugins.kit.trials import (
    AXES,
    HEADING,
    NOISE,
    SPREAD,
    START,
    STRAIGHT,
    RunFailed,
    Subject,
    period_of,
)
from simcore.batching.costs import regardless_of_cost
from simcore.batching.ledger import FEWEST_RUNS, estimator_batched
from simcore.errors import InputError, Refusal
from simcore.studies.arguments import Settings
from simcore.tracebacks import describe

_WORSE = 5.0
"""How many times its usual error an estimator may have under a disturbance."""
_STALE_TICKS = 4.0
"""And on top of that, the error of an estimate this old: one without dynamics can do no better."""
_LOST = 10.0
"""In metres: the error at which it has lost the straight flight, whose fixes are good to 1 m."""
_LOST_HEADING = 15.0
"""In degrees, with a compass that is good to 2."""
_SETTLING = 0.25
"""The share of a scenario's flight in which the estimator may still settle."""
_UNEVEN_RATE = 0.7
"""Times a sensor's own rate, so that most of its readings fall between ticks."""
_ROUNDING = 1e-6
"""Single precision stays within this."""
_CONSISTENT_RUNS = 60
_LEAST_ANEES, _GREATEST_ANEES = 0.7, 1.4


class Failed(Exception):
    """A check has found a fault."""

    def __init__(self, detail: str, remedy: str = "") -> None:
        self.detail, self.remedy = detail, remedy


def _shapes(subject: Subject) -> None:
    try:
        with suppress(RunFailed):  # that is the next check's finding
            _ = subject.at_home
    except InputError as error:
        if not isinstance(error, Refusal) and ".estimate" in str(error):
            remedy = (
                "Return a simcore.Estimate with a mean (states,) and a covariance (states, "
                "states), and with `names=` if the states are not the model's."
            )
            raise Failed(str(error), remedy) from None
        raise


def _finite(subject: Subject) -> None:
    try:
        _ = subject.at_home
    except RunFailed as failure:
        if "diverged" in str(failure):
            remedy = "Fly it with `simcore run --debug`, which stops where a NaN is made."
            raise Failed(str(failure), remedy) from None
        raise


def _follows_the_truth(subject: Subject) -> None:
    trial = subject.at_home
    if trial.diverged:
        raise Failed("its estimate or its loop ran away")
    if subject.home is STRAIGHT and (error := trial.worst_error(*AXES)) > _LOST:
        raise Failed(f"with 1 m fixes of a straight flight, it was {error:.0f} m off")


def _covariance(subject: Subject) -> None:
    stack = subject.at_home.covariances
    if stack is None:
        raise Refusal("it gives no covariance")
    matrices = np.moveaxis(stack, -1, 1)
    tolerance = _ROUNDING * np.abs(matrices).max(axis=(2, 3), keepdims=True)
    if (np.abs(matrices - matrices.swapaxes(2, 3)) > tolerance).any():
        raise Failed("the covariance is not symmetric", "Average it with its transpose.")
    if (np.linalg.eigvalsh(matrices) < -tolerance[..., 0]).any():
        raise Failed("the covariance has a negative eigenvalue", "Use the Joseph form.")


def _angle_wrap(subject: Subject) -> None:
    def error(heading: str) -> float:
        trial = subject.fly(HEADING.with_settings({"plant.initial.heading": heading}))
        return float(np.degrees(trial.worst_error("heading")))

    try:
        follows = subject.scenario is None and error("0 deg") < _LOST_HEADING
    except Refusal:
        raise
    except Exception:
        follows = False
    if not follows:
        raise Refusal("it is not written for a model of a heading alone")
    if (found := error("179.5 deg")) >= _LOST_HEADING:
        remedy = "Use model.residual, model.add and model.subtract, not plain differences and sums."
        raise Failed(f"a heading near 180 deg was {found:.0f} deg off, but none near 0", remedy)


def _uneven_steps(subject: Subject) -> None:
    spec = subject.home.specification
    settings = {}
    for name in subject.measured_channels():
        own = spec.sensors[name]
        table = own if own.rate or own.period else spec.controller
        settings[f"sensors.{name}.rate"] = _UNEVEN_RATE * (table.rate or 1.0 / period_of(table))
    remedy = "Predict over step.interval, which changes from call to call."
    _disturb(subject, settings, what="readings between the controller's ticks", remedy=remedy)
    if subject.home is not STRAIGHT:
        _require_scaled_steps(subject, remedy)


def _require_scaled_steps(subject: Subject, remedy: str) -> None:
    """Where the truth is slow or the readings are frequent, a fixed step hardly adds any error."""
    before, after = subject.coasted(1.0)
    if not np.allclose(before, after) and np.array_equal(after, subject.coasted(0.5)[1]):
        raise Failed("it predicts as far in half a step as in a whole one", remedy)


def _missing_components(subject: Subject) -> None:
    duration = subject.home.specification.duration
    gap = {"kind": "dropout", "onset": duration / 2, "duration": duration / 4, "probability": 0.5}
    settings = {
        f"faults.{name}": gap | {"target": f"sensors.{name}.{channels[1]}"}
        for name, channels in subject.measured_channels().items()
        if len(channels) > 1
    }
    if not settings:
        raise Refusal("no sensor has several channels")
    remedy = "Size the update by reading.channels; in a batch, leave out the values that are NaN."
    _disturb(subject, settings, what="a channel missing at times", remedy=remedy)


def _late_readings(subject: Subject) -> None:
    spec = subject.home.specification
    late = 2.0 * period_of(spec.controller)
    settings = {
        f"sensors.{name}.latency": spec.sensors[name].latency + late
        for name in subject.measured_channels()
    }
    remedy = (
        "Fuse a reading at reading.time, its stamp." if spec.estimator.late == "deliver" else ""
    )
    _disturb(subject, settings, what=f"readings {late:g} s later", remedy=remedy)


def _disturb(subject: Subject, settings: Settings, *, what: str, remedy: str) -> None:
    """The estimator follows the truth at home, so whatever goes wrong now is due to `what`."""
    usual = subject.at_home
    scored = [n for n in subject.home.specification.score.estimation if n in usual.errors]
    names = AXES if subject.home is STRAIGHT else scored or list(usual.errors)
    try:
        trial = subject.fly(subject.home.with_settings(settings))
    except Refusal:
        raise
    except InputError as error:  # it says what to do
        raise Failed(f"with {what}: {error}") from None
    except Exception as error:
        raise Failed(f"with {what}: {described(error)}", remedy) from None
    settling = 0.0 if subject.home is STRAIGHT else _SETTLING
    found, before = (each.worst_error(*names, after=settling) for each in (trial, usual))
    allowed = _WORSE * before + _STALE_TICKS * usual.fastest_change(*names)
    if found > (_LOST if subject.home is STRAIGHT else allowed):
        raise Failed(f"with {what}, its worst error went from {before:.3g} to {found:.3g}", remedy)


def _determinism(subject: Subject) -> None:
    if not np.array_equal(subject.at_home.means, subject.fly(subject.home).means, equal_nan=True):
        remedy = (
            "Draw only from the constructor's `random`, and keep no state in a class or module."
        )
        raise Failed("the same runs gave different estimates", remedy)


def _independence(subject: Subject) -> None:
    together, alone = subject.at_home.means[..., 2:], subject.fly(subject.home, [2]).means
    if not np.allclose(together[: len(alone)], alone, rtol=_ROUNDING, atol=_ROUNDING):
        remedy = "Share no state between instances, and never reduce over the run axis."
        raise Failed("a run changed with its batch mates", remedy)


def _exact(subject: Subject) -> None:
    _require_claim(subject, "exact")
    flight, dt = subject.fly(STRAIGHT, [0]), period_of(STRAIGHT.specification.controller)
    mean, covariance, worst = START, np.diag(SPREAD**2), 0.0
    move = np.eye(6) + dt * np.eye(6, k=3)
    noise = NOISE * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(3))
    fixes = np.hstack([flight.fixes[f"fix.{axis}"] for axis in AXES])
    for fix, theirs in zip(fixes, flight.means[:, :, 0], strict=True):
        gain = np.linalg.solve(covariance[:3, :3] + np.eye(3), covariance[:3]).T
        mean, covariance = mean + gain @ (fix - mean[:3]), covariance - gain @ covariance[:3]
        worst = max(worst, float(np.abs(mean - theirs).max()))
        mean, covariance = move @ mean, move @ covariance @ move.T + noise
    if worst >= _ROUNDING:
        remedy = "Compare each step with the Kalman equations, or drop `exact = True`."
        raise Failed(f"it is {worst:.2g} from the exact linear answer", remedy)


def _consistent(subject: Subject) -> None:
    _require_claim(subject, "consistent")
    anees = subject.fly(STRAIGHT, range(_CONSISTENT_RUNS)).anees
    if not _LEAST_ANEES < anees < _GREATEST_ANEES:
        remedy = "Check that both noises enter the covariance once, or drop `consistent = True`."
        raise Failed(f"anees is {anees:.2f} on a matched linear model", remedy)


def _require_claim(subject: Subject, quality: str) -> None:
    if not vars(subject.factory).get(quality, False):
        raise Refusal(f"it does not declare `{quality} = True`")
    if subject.scenario is not None:
        raise Refusal("this is checked on a linear model, without --scenario")


def _batching(subject: Subject) -> None:
    with regardless_of_cost():
        flown = subject.in_a_batch(FEWEST_RUNS).batching
    if not estimator_batched(flown):  # it is slower, which is no failure
        raise Refusal("; ".join(str(each) for each in flown if not each.batched))


Check = Callable[[Subject], None]
_FLIES = (_shapes, _finite)
FOLLOWS = (*_FLIES, _follows_the_truth)
CHECKS: Mapping[Check, Sequence[Check]] = {
    _shapes: (),
    _finite: (_shapes,),
    _follows_the_truth: _FLIES,
    _covariance: _FLIES,
    _angle_wrap: _FLIES,
    _uneven_steps: FOLLOWS,
    _missing_components: FOLLOWS,
    _late_readings: FOLLOWS,
    _determinism: _FLIES,
    _independence: (*_FLIES, _determinism),
    _exact: _FLIES,
    _consistent: _FLIES,
    _batching: _FLIES,
}
"""Each check, and those without which its finding would mislead."""


def described(error: Exception) -> str:
    return str(error) if isinstance(error, RunFailed | InputError) else describe(error)
