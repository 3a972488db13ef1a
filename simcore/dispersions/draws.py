"""What each run of a batch draws once, before it flies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcore.arrays import Array, Indices, Mask
from simcore.contracts.variable import Variable
from simcore.dispersions import saltelli
from simcore.dispersions.dependence import Dependence
from simcore.dispersions.distribution_table import Dispersion, Distribution
from simcore.dispersions.distributions import draw, quantiles
from simcore.errors import InputError, suggest
from simcore.numerics.perturbation import root_streams
from simcore.numerics.random import Random
from simcore.options.checking import KeyedError, RootedError

POSITIVE = 1e-12
"""The lower bound of a value that must be above 0."""
SHARED_CLOCK = (
    "it decides when events happen, and one event serves all runs of a batch; "
    "vary it with `simcore sweep`"
)
CORRELATED = "correlated dispersions"
"""The name of the streams from which those are drawn."""
_OWNERS = ("plant", "faults", "sensors", "actuators", "events", "abort")


def refusal(key: str, problem: InputError | str) -> RootedError:
    """Return the error for the dispersion with this key."""
    if isinstance(problem, KeyedError):
        return RootedError(f"dispersions.{key}.{problem.key}", problem.problem)
    return RootedError(f"dispersions.{key}", str(problem))


def stream_of(key: str) -> str:
    """Return the name of the stream of a dispersion that is neither tied nor correlated."""
    return f"{'plant' if key.startswith('plant.') else 'dispersions'}/{key}"


class Draws:
    """Draws the dispersions as components ask for them, and keeps every draw in `values`.

    `random` is the root of all the batch's streams. `perturbed` is the scenario's table.
    """

    def __init__(
        self,
        dispersions: Mapping[str, Dispersion],
        *,
        seed: int,
        indices: Sequence[int],
        paired: bool = False,
        perturbed: Mapping[str, str] | None = None,
    ) -> None:
        self.dispersions, self._seed = dispersions, seed
        self._streams: Indices = np.asarray(indices)
        self._perturbed, dependence = perturbed or {}, Dependence(dispersions)
        groups, paired = dependence.groups, paired and bool(dispersions)
        if paired:
            self._streams = saltelli.noise_streams(indices, len(groups))
        self.random = self._root(np.arange(len(indices)))
        if paired:
            numbers = {key: number for number, group in enumerate(groups) for key in group}
            sample = saltelli.shares(indices, list(numbers.values()), seed)
            shares = dict(zip(numbers, sample, strict=True))
        else:
            leaders = {dependence.leaders[key][0] for each in groups if each[1:] for key in each}
            shares = {key: self._share(key, key in dependence.correlated) for key in leaders}
        self._shares = dependence.shares(shares) if shares else {}
        self.values: dict[str, Array] = {}
        self.units: dict[str, str] = {}
        self.offered: set[str] = set()

    def alone(self, column: int) -> Random:
        """Return the root of one run's streams."""
        return self._root(np.array([column]))

    def _root(self, columns: Indices) -> Random:
        return root_streams(self._seed, self._streams[columns], self._perturbed)

    def _share(self, key: str, correlated: bool) -> Array:
        """Draw independent quantiles. Those of a dispersion that is only followed stay its own."""
        from scipy.special import ndtr

        stream = self.random.child(f"{CORRELATED}/{key}" if correlated else stream_of(key))
        return stream.uniform() if self.dispersions[key].sigma is None else ndtr(stream.normal())

    def take(self, key: str, variable: Variable) -> Array | None:
        """Return the values of the dispersion with this key, if there is one."""
        self.offered.add(key)
        if key not in self.dispersions:
            return None
        try:
            if key in self._shares:
                values = quantiles(self.dispersions[key], variable, self._shares[key])
            else:
                values = draw(self.dispersions[key], variable, self.random.child(stream_of(key)))
        except InputError as error:
            raise refusal(key, error) from None
        self.values[key], self.units[key] = values.copy(), variable.unit
        return values

    def record(self, name: str, values: Array, *, unit: str) -> None:
        """Keep a draw that is no dispersion."""
        while name in self.values or name in self.dispersions:
            name += "_"
        self.values[name], self.units[name] = values.copy(), unit

    def require_all_taken(self) -> None:
        for key in self.dispersions:
            if key not in self.offered:
                kind = key.partition(".")[0]
                if kind not in _OWNERS:
                    raise refusal(key, f"expected a key under one of: {', '.join(_OWNERS)}")
                near = sorted(each for each in self.offered if each.startswith(f"{kind}."))
                what = "parameter or state" if kind == "plant" else "value to disperse called"
                hint = suggest(key, near)
                raise refusal(key, f'there is no {what} "{key}"; {hint}')


@dataclass(frozen=True)
class Dispersed:
    """The values that the options of a fault or an actuator take in each run.

    It is the supplied argument `dispersed`. A component that asks for it is built once for the
    batch, and must take each dispersed option from it in its constructor. Where an option has no
    dispersion, the run axis has length 1 and holds the nominal value. `Dispersed()` disperses
    nothing, and so serves as a default.

    Attributes:
        draws: The batch's draws, which the loop provides.
        path: The key of the component's table, such as "faults.range".
    """

    draws: Draws | None = None
    path: str = ""

    @property
    def distributions(self) -> dict[str, Distribution]:
        """This component's dispersions, by the rest of their key."""
        given = self.draws.dispersions if self.draws else {}
        start = f"{self.path}."
        return {key.removeprefix(start): d for key, d in given.items() if key.startswith(start)}

    def covers(self, option: str) -> bool:
        """Return whether the `option` of this name, or a part of it, is dispersed."""
        return any(f"{key}.".startswith(f"{option}.") for key in self.distributions)

    def value(self, option: Variable) -> Array:
        """Return the values of one option in SI, (runs,).

        Args:
            option: Its name, unit, nominal value and bounds.
        """
        drawn = self._take(option.name, option)
        return np.array([option.value], dtype=float) if drawn is None else drawn

    def values(self, option: str, signals: Sequence[Variable]) -> Array:
        """Return the values of an option that has one for each signal, (signals, runs).

        The key `OPTION.SIGNAL` disperses one of them. `OPTION` alone gives one draw to all the
        others that have a value, which is not NaN.

        Args:
            option: The option's name.
            signals: For each signal its name, and the option's unit, nominal value and bounds.
        """
        rows = [self._take(f"{option}.{each.name}", each) for each in signals]
        free = [row for row, drawn in enumerate(rows) if drawn is None]
        free = [row for row in free if not np.isnan(signals[row].value)] or free
        if self.draws is not None:
            self.draws.offered.add(f"{self.path}.{option}")
        if option in self.distributions:
            shared = self._take(option, self._common(option, [signals[row] for row in free]))
            rows = [shared if row in free else drawn for row, drawn in enumerate(rows)]
        runs = max((len(drawn) for drawn in rows if drawn is not None), default=1)
        values = np.empty((len(rows), runs))
        for row, (each, drawn) in enumerate(zip(signals, rows, strict=True)):
            values[row] = each.value if drawn is None else drawn
        return values

    def waits(self, option: str, nominal: float) -> list[tuple[float, Mask | None]]:
        """Return each value in seconds that a delay can take, with its runs, or None for all.

        `option` names the delay, and `nominal` is its value without a dispersion. Only a `choice`
        can disperse it. Every value gets its event in every batch, so no run depends on its mates.
        """
        delay = Variable(option, "s", value=nominal, lower=0.0)
        drawn = self._take(option, delay)
        if drawn is None:
            return [(nominal, None)]
        choice = self.distributions[option].choice
        if choice is None:
            raise refusal(
                f"{self.path}.{option}",
                "one event serves all runs of a batch, so each delay needs an event of its own; "
                'give a few values, as in {choice = ["20 ms", "50 ms"]}',
            )
        return [(each, drawn == each) for each in sorted(set(map(delay.convert, choice)))]

    def record(self, name: str, values: Array, *, unit: str) -> None:
        """Add `values` that the component drew itself, (runs,), to the result's draws.

        They are called `name` after the component's key, and are in the SI `unit`.
        """
        if self.draws is not None:
            self.draws.record(f"{self.path}.{name}", values, unit=unit)

    def refuse(self, options: Sequence[str], reason: str) -> None:
        """Raise an `InputError` that gives `reason`, if any of these `options` is dispersed."""
        for key in self.distributions:
            if key.partition(".")[0] in options:
                raise refusal(f"{self.path}.{key}", reason)

    def _take(self, key: str, variable: Variable) -> Array | None:
        return self.draws.take(f"{self.path}.{key}", variable) if self.draws else None

    def _common(self, option: str, signals: Sequence[Variable]) -> Variable:
        key = f"{self.path}.{option}"
        if not signals:
            raise refusal(key, "each of its signals has a dispersion of its own")
        first, centred = signals[0], not self.distributions[option].stated
        if any(v.unit != first.unit or (centred and v.value != first.value) for v in signals[1:]):
            raise refusal(
                key,
                f"one draw cannot serve {', '.join(each.name for each in signals)}, whose units "
                f'or nominal values differ; name one, as in "{key}.{first.name}"',
            )
        lower, upper = max(v.lower for v in signals), min(v.upper for v in signals)
        return replace(first, lower=lower, upper=upper)


NOMINAL = Dispersed()
"""For a component that is built without dispersions."""


def option_per_signal(
    signals: Sequence[Variable],
    nominal: Sequence[float] | Array,
    *,
    seconds: float = 0.0,
    lower: float = -np.inf,
) -> list[Variable]:
    """Return the variables that describe an option to `Dispersed.values`.

    Args:
        signals: The signals, for each of which the option has a value.
        nominal: Those values, in SI.
        seconds: A power of time by which to multiply each signal's unit; -1 makes it a rate.
        lower: The least value that may be drawn.
    """
    return [
        Variable(each.name, _timed(each.unit, seconds), value=float(value), lower=lower)
        for each, value in zip(signals, nominal, strict=True)
    ]


def _timed(unit: str, seconds: float) -> str:
    if not seconds:
        return unit
    if seconds == -1:
        return f"{unit}^2" if unit.endswith("/s") else f"{unit or 1}/s"
    return f"{unit}*s^{seconds:g}" if unit.isalpha() else f"({unit or 1})*s^{seconds:g}"
