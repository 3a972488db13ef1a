"""The charts and events of one recorded run."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from simcore.arrays import Array
from simcore.doubts import Doubt
from simcore.errors import InputError, suggest
from simcore.instants import SAME_INSTANT
from simcore.kernel.history import ALARM, History
from simcore.numerics.attitude import attitude_of, subtract_turning
from simcore.reports.branches import leading_line, next_to
from simcore.reports.curves import (
    BLACK,
    Chart,
    Curve,
    Event,
    Style,
    colour,
    has_gaps,
    past_the_start,
)
from simcore.reports.units import DisplayUnits
from simcore.results.result import ABORT, ResultData
from simcore.scenarios.schema import Specification

SIGMAS = 3.0
MODES = "mode probabilities"
MOST_EVENTS = 40
"""Of each fault, and of the alarms."""
_COMPANIONS: dict[str, Style] = {"estimate": "solid", "reference": "dashed", "command": "dashed"}


@dataclass(frozen=True)
class RunCharts:
    """`truth` is what the signals without a prefix are called. `extra` are ready-made charts.

    `number` is that of a simulated run, and None for a replay.
    """

    history: History
    units: DisplayUnits
    events: Sequence[Event] = ()
    targets: Mapping[str, str] = field(default_factory=dict)
    truth: str = "truth"
    extra: Mapping[str, Chart] = field(default_factory=dict)
    number: int | None = None

    @classmethod
    def of(cls, result: ResultData, run: int, history: History) -> "RunCharts":
        score = result.scenario.specification.score
        events = [
            Event("event", name, time=float(time))
            for name, time in history.events.items()
            if not name.startswith(ABORT)
        ]
        events += [*_faults(history), *_alarms(history)]
        events += warning_events(each for each in result.warnings if run in each.runs)
        events += [
            Event("failure", f"{each.component}: {each.cause}", time=each.time)
            for each in result.failures
            if each.run == run
        ]
        targets = dict(zip(score.tracking, score.targets, strict=True))
        units = DisplayUnits.of(result.scenario)
        history = _without_stale_estimate(history, result.scenario.specification)
        return cls(history, units, events=events, targets=targets, number=run)

    def under(self, prefix: str) -> list[str]:
        return [name.removeprefix(prefix) for name in self.history if name.startswith(prefix)]

    @property
    def estimated(self) -> list[str]:
        """The signals that have both an estimate and a true value."""
        return [name for name in self.under("estimate.") if name in self.history]

    @property
    def names(self) -> list[str]:
        """The signals, and the charts that are worked out from them."""
        derived = [f"error.{name}" for name in self.estimated]
        derived += [f"tracking.{name}" for name in self.targets]
        derived += [MODES] if self.under("mode.") else []
        return list(dict.fromkeys([*self.history, *derived, *self.extra]))

    def chart(self, name: str) -> Chart:
        group, _, rest = name.partition(".")
        if name in self.extra:
            return self.extra[name]
        if name in ("nees", "nis") and name in self.history:
            return consistency_chart(name, self.history.time, self.history[name])
        if name in self.history:
            return self._signal(name)
        if name not in self.names:
            raise InputError(f'there is no signal "{name}"; {suggest(name, self.names)}')
        if name == MODES:
            return self._modes()
        if group == "error":
            return self._error(rest)
        shown = self.units.signal(name, self.history.units[rest])
        error = shown(self._difference(rest, self.targets[rest]))
        return Chart(
            name,
            shown.unit,
            curves=[Curve("tracking error", self.history.time, values=error, main=True)],
        )

    def _signal(self, name: str) -> Chart:
        """Return a signal beside its estimate, its reference and its command."""
        history = self.history
        shown = self.units.signal(name, history.units[name])
        line, companions = self._lines(name)
        curves = []
        for number, (role, style) in enumerate(_COMPANIONS.items()):
            if role in companions:
                curves.append(
                    Curve(
                        role,
                        history.time,
                        values=shown(companions[role]),
                        colour=colour(number),
                        style=style,
                    )
                )
        sparse = has_gaps(history[name])
        label, shade = (self.truth, BLACK) if curves else ("", colour(0))
        own = Curve(
            label,
            history.time,
            values=shown(line),
            colour=shade,
            style="dots" if sparse else "solid",
            main=True,
        )
        return Chart(name, shown.unit, curves=[*curves[:1], own, *curves[1:]])

    def _lines(self, name: str) -> tuple[Array, dict[str, Array]]:
        """Return a signal, and its companions by role. Those of an angle share its branch."""
        history = self.history
        names = {role: f"{role}.{name}" for role in _COMPANIONS}
        names["reference"] = self.targets.get(name, names["reference"])
        companions = {role: history[each] for role, each in names.items() if each in history}
        if name not in history.angles:
            return history[name], companions
        line = leading_line(history[name], companions.get("reference"))
        return line, {role: next_to(each, line) for role, each in companions.items()}

    def with_band(self, name: str) -> Chart:
        """Return an estimate within its claimed sigmas, beside the truth."""
        chart = self._signal(name)
        if f"sigma.{name}" not in self.history:
            return chart
        shown = self.units.signal(name, self.history.units[name])
        estimate, band = self._lines(name)[1]["estimate"], SIGMAS * self.history[f"sigma.{name}"]
        upper, lower = shown(estimate + band), shown(estimate - band)
        curve = Curve(
            f"{SIGMAS:g} sigma", self.history.time, values=upper, style="band", lower=lower
        )
        return Chart(name, chart.unit, curves=[curve, *chart.curves])

    def _error(self, name: str) -> Chart:
        history, time = self.history, self.history.time
        shown = self.units.signal(f"error.{name}", history.units[name])
        curves = []
        if f"sigma.{name}" in history:
            band = shown(SIGMAS * history[f"sigma.{name}"])
            curves.append(
                Curve(f"{SIGMAS:g} sigma", time, values=band, style="band", mirrored=True)
            )
        if f"bound.{name}" in history:
            bound = shown(SIGMAS * history[f"bound.{name}"])
            label = f"{SIGMAS:g} x the model's Cramér-Rao bound"
            curves.append(
                Curve(label, time, values=bound, colour=BLACK, style="dashed", mirrored=True)
            )
        error = shown(self._difference(f"estimate.{name}", name))
        curves.append(Curve(f"estimate - {self.truth}", time, values=error, main=True))
        return Chart(f"error.{name}", shown.unit, curves=curves, limits=past_the_start(curves))

    def _difference(self, name: str, origin: str) -> Array:
        """Subtract two signals. Angles wrap, and an estimated attitude subtracts as a whole."""
        history = self.history
        angles = [each for each in self.estimated if history.units[each] == "rad"]
        if name == f"estimate.{origin}" and (attitude := attitude_of(origin, angles)):
            ours = np.array([history[f"estimate.{each}"] for each in attitude])
            true = np.array([history[each] for each in attitude])
            return np.asarray(subtract_turning(ours, true, 0)[attitude.index(origin)])
        difference = history[name] - history[origin]
        wraps = history.units[origin] == "rad"
        return (difference + np.pi) % (2.0 * np.pi) - np.pi if wraps else difference

    def _modes(self) -> Chart:
        curves = [
            Curve(
                name,
                self.history.time,
                values=self.history[f"mode.{name}"],
                colour=colour(number),
                main=True,
            )
            for number, name in enumerate(self.under("mode."))
        ]
        return Chart(MODES, "", curves=curves, limits=(-0.05, 1.05))


def consistency_chart(name: str, time: Array, values: Array) -> Chart:
    """Return a normalised square per degree of freedom, with its running mean."""
    seen = np.isfinite(values)
    time, values = time[seen], values[seen]
    mean = values.cumsum() / np.arange(1, len(time) + 1)
    curves = [
        Curve("each instant", time, values=values, style="dots", main=True),
        Curve("mean so far", time, values=mean, colour=colour(1)),
        Curve("expected", time, values=np.ones_like(time), colour=BLACK, style="dashed"),
    ]
    return Chart(name, "per degree of freedom", curves=curves)


def warning_events(warnings: Iterable[Doubt]) -> list[Event]:
    """A warning knows only its first time in any run."""
    return [
        Event(
            "warning", f"{each}{' (the first of its runs)' * (len(each.runs) > 1)}", time=each.time
        )
        for each in warnings
    ]


def _without_stale_estimate(history: History, specification: Specification) -> History:
    """Blank the estimate at a last instant that came before its tick, however narrowly."""
    if len(history.time) < 2:
        return history
    controller = specification.controller
    period = controller.period or 1.0 / (controller.rate or 1.0)
    on_tick = abs(math.remainder(history.time[-1] - controller.phase, period)) <= SAME_INSTANT
    own = {name: v for name, v in history.items() if name.startswith(("estimate.", "sigma."))}
    if on_tick and not all(np.array_equal(v[-1], v[-2], equal_nan=True) for v in own.values()):
        return history
    blanked = {name: np.append(values[:-1], np.nan) for name, values in own.items()}
    return replace(history, signals={**history.signals, **blanked})


def _faults(history: History) -> list[Event]:
    events = []
    for name in (each for each in history if each.startswith("fault.")):
        switches = np.diff(history[name] > 0, prepend=False, append=False)
        times = np.append(history.time, history.time[-1])[switches].reshape(-1, 2)
        for start, end in times[:MOST_EVENTS].tolist():
            onset = _trigger_before(history, start)
            events.append(Event("fault", name.removeprefix("fault."), time=onset, end=end))
    return events


def _trigger_before(history: History, tick: float) -> float:
    """Return the time of any event since the previous tick, at which a fault seen now began."""
    previous = history.time[history.time < tick].max(initial=-np.inf)
    return max((at for at in history.events.values() if previous < at <= tick), default=tick)


def _alarms(history: History) -> list[Event]:
    """Return the start of each spell of alarms, with the causes that the detector named."""
    if ALARM not in history:
        return []
    causes = [name for name in history if name.startswith(f"{ALARM}.")]
    starts = np.flatnonzero(np.diff(history[ALARM], prepend=0.0) > 0)
    events = []
    for start in starts[:MOST_EVENTS]:
        named = [name.partition(".")[2] for name in causes if history[name][start]]
        events.append(Event("alarm", ", ".join(named) or "raised", time=float(history.time[start])))
    return events
