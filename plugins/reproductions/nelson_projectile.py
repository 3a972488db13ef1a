"""Nelson (2005), chapter 4: a parabola fitted to radar readings, by `gauss-newton` in the loop."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simcore.arrays import Array
from simcore.contracts.metric import Frame
from simcore.contracts.reproduction import Finding, Reproduction, listed
from simcore.kernel.batch import prepare
from simcore.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RUNS = 300
_NAMES = ("east", "north", "up", "v_east", "v_north", "v_up")
_STANDARD = {"method": "standard-ils"}
_HEIGHT = {"intercepts": {"height": "free"}}
_RIDGE = {"intercepts": {"range": 10.0, "tangent": "ridge", "height": "ridge"}}


@dataclass(frozen=True)
class _Flight:
    """A trajectory in SI. The source gives them scaled and in part; the rest is our completion."""

    start: Sequence[float]
    gravity: float
    period: float
    degrees: float

    def fit(self, samples: int, **options: Any) -> "_Fit":
        """Fit the first `samples` readings with no prior, starting from the plain fit."""
        estimator = {"kind": "gauss-newton", "channels": "published", "prior": False}
        scenario = Scenario(
            duration=(samples - 1) * self.period,
            plant={
                "kind": "projectile",
                "initial": dict(zip(_NAMES, self.start, strict=True)),
                "parameters": {"gravity": self.gravity},
                "ground": 0.0 if self.start[2] else -1e3,
            },
            sensors={"radar": {"kind": "radar", "sigma": [10.0, *[f"{self.degrees} deg"] * 2]}},
            model={"scatter": True, "spread": dict(zip(_NAMES, [30] * 3 + [5] * 3, strict=True))},
            estimator=estimator | {"warm_up": samples} | options,
            controller={"kind": "open-loop", "period": self.period},
            score={"estimation": ["launch_east"]},
        )
        if not self.start[1]:  # in two dimensions there is no azimuth, and nothing to the north
            planar = {"kind": "dropout", "target": "sensors.radar.azimuth"}
            scenario = scenario.with_settings(
                {"faults.planar": planar, "model.spread": {"north": 0, "v_north": 0}}
            )
        frames: list[Frame] = []
        with np.errstate(all="ignore"):
            prepare(scenario, range(_RUNS))[0].fly(frames.append)
            last = frames[-1]
            launch = last["estimate.launch_east"] - last["launch_east"]
        back = np.array([1.0, 0, 0, -last.time, 0, 0])
        assert last.estimate.covariance is not None
        variance = np.einsum("i,ijr,j->r", back, last.estimate.covariance, back)
        error = back @ last.estimate.mean - self.start[0]
        return _Fit(
            np.nan_to_num(error, nan=np.inf),
            np.sqrt(variance),
            launch,
            last["flight_time"][0] - last.time,
        )


@dataclass(frozen=True)
class _Fit:
    """The error in x at the first sample, its predicted sigma, and the launch point's error."""

    error: Array
    sigma: Array
    launch: Array
    delay: float

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.error**2)))

    @property
    def median(self) -> float:
        return float(np.median(np.abs(self.error)))


def _scaled(start: Sequence[float], gravity: float, time: float, speed: float) -> tuple[Any, float]:
    return (np.array(start) * np.repeat([speed * time, speed], 3)).tolist(), gravity * speed / time


_OVERFLIGHT = _Flight(
    *_scaled([0.3116, 0, 0.1002, -0.4226, 0, 0.6769], 1.8126, 15.8, 115.44), 0.1, 0.3
)
_RAVINE = _Flight([1500.0, 0, 0, -85.0, 0, 55.0], 9.81, 0.1, 0.1)
_FLY_BY = _Flight(
    *_scaled([-0.287, -0.0878, 0.03002, 0.487, 0.227, 0.847], 1.754, 25, 167.8), 0.3, 0.1
)


def reproduce(data: Path | None = None) -> Reproduction:
    methods: dict[str, Any] = {
        "standard ILS": _STANDARD,
        "height intercept": _HEIGHT,
        "Gauss-Newton": {},
    }
    fits = {
        name: {count: _OVERFLIGHT.fit(count, **options) for count in (20, 40, 65, 80, 138)}
        for name, options in methods.items()
    }
    findings = [*_overflight(*fits.values()), *_ravine(), *_fly_by()]
    return Reproduction(findings, {"overflight": partial(_draw, fits)})


def _overflight(
    standard: Mapping[int, _Fit], height: Mapping[int, _Fit], plain: Mapping[int, _Fit]
) -> Iterator[Finding]:
    yield Finding.near(
        "Overflight, standard ILS: bias of x from 40, 65, 80 and 138 samples, m",
        [standard[count].error.mean() for count in (40, 65, 80, 138)],
        check := np.array([-15, -76, -105, -367]),
        0.1 * -check,
        "diverges from about 80",
        "In kind: the bias grows gradually, because gravity breaks h(x) = J x.",
    )
    medians = [height[count].median for count in (20, 40, 65, 80)]
    yield Finding.judged(
        "Overflight, height intercept: median error from 20, 40, 65 and 80 samples",
        "converges from about 65",
        f"{listed(medians, 2)} m",
        medians[1] > 10 and medians[2] < 5,
    )
    yield Finding.near(
        "Overflight, one shared intercept: RMS error from 65, 80 and 138 samples, m",
        [_OVERFLIGHT.fit(count, intercepts={"all": "free"}).rms for count in (65, 80, 138)],
        check := np.array([23, 15, 2.2]),
        0.3 * check,
        "poor until about 160",
    )
    delay, miss = height[138].delay / 15.8, float(np.sqrt(np.mean(height[138].launch ** 2)))
    yield Finding.judged(
        "Overflight: scaled time since launch, and RMS error of the launch point from 138 samples",
        "0.127",
        f"{delay:.4f}; {miss:.2f} m",
        abs(delay - 0.1265) <= 0.001 and miss < 2.5,
    )
    predicted = float(plain[80].sigma.mean())
    yield Finding.judged(
        "Overflight, Gauss-Newton: RMS error from 80 samples",
        None,
        f"{plain[80].rms:.2f} m, predicted {predicted:.2f}",
        0.8 < plain[80].rms / predicted < 1.25,
        "Intercepts gain nothing over it. Their published gain is over the biased baseline.",
    )


def _ravine() -> Iterator[Finding]:
    standard = [_RAVINE.fit(count, **_STANDARD).rms for count in (10, 90)]
    yield Finding.near(
        "Ravine: standard ILS from 10 and 90 samples (RMS), intercept from 40 and 90 (median), m",
        [*standard, *(_RAVINE.fit(count, **_HEIGHT).median for count in (40, 90))],
        check := np.array([5.4, 73, 52, 1.6]),
        0.3 * check,
        "standard good at 10; intercept good by 90",
        "In part: the standard form does not stay good. The velocity is ours.",
    )


def _fly_by() -> Iterator[Finding]:
    early, late = (_FLY_BY.fit(count, **_RIDGE) for count in (20, 80))
    yield Finding.near(
        "Fly-by, ridge: RMS and predicted error from 20 samples, then from 80, m",
        [early.rms, early.sigma.mean(), late.rms, late.sigma.mean()],
        check := np.array([4.4, 8.7, 2.0, 2.0]),
        0.25 * check,
        "good by 20, with less spread than predicted",
    )
    standard, plain = _FLY_BY.fit(20, **_STANDARD), _FLY_BY.fit(80)
    yield Finding.disputed(
        "Fly-by: the standard form fails from 50 samples, and only the ridge survives",
        "as stated",
        f"standard {standard.median:.0f} m off from 20; from 80, ridge {late.rms:.2f} m "
        f"and plain Gauss-Newton {plain.rms:.2f} m",
        standard.median < 50 and late.rms < plain.rms,
    )
    fused = _FLY_BY.fit(80, sub_batch=20, warm_up=20)
    gap = float(np.sqrt(np.mean(((fused.error - plain.error) / plain.sigma) ** 2)))
    yield Finding(
        "Sub-batches on the aggressive trajectory (table 4.3)",
        "as in the table",
        "not run",
        "not-reproduced",
        "The table's speeds, positions and times contradict each other.",
    )
    yield Finding.judged(
        "Fly-by: four fused sub-batches against one batch",
        None,
        f"{gap:.2g} sigma apart",
        gap < 0.1,
    )


def _draw(fits: Mapping[str, Mapping[int, _Fit]], figure: "Figure") -> None:
    axes = figure.subplots()
    for name, by_count in fits.items():
        axes.semilogy(list(by_count), [each.median for each in by_count.values()], "o-", label=name)
    axes.set(xlabel="samples", ylabel="median error of the starting x (m)")
    axes.legend()
