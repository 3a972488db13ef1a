"""What a plot over time shows, apart from who draws it: matplotlib, or the report's script."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simcore.arrays import Array, Indices

Style = Literal["solid", "dashed", "dotted", "dots", "band", "faint band"]
BLACK = "#222222"
_COLOURS = ("#1f6fb2", "#e07b00", "#2a9150", "#8e5bb5", "#c2418c", "#7a5a45", "#12a5b5", "#8c8c1a")
LARGEST = 1e37
"""Larger values are not drawn: they overflow 32-bit floats, and the arithmetic of an axis."""
_START = 30
"""The first of this many parts of a flight is its start, in which a vague prior is forgotten."""
FLATTENS = 10.0
"""A value this many times the others leaves nothing to be seen of them."""


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


@dataclass(frozen=True)
class Curve:
    """A band lies between `lower` and `values`. A `mirrored` curve is drawn negated too.

    A `main` curve is the signal that its chart is named for.
    """

    label: str
    time: Array
    values: Array
    colour: str = _COLOURS[0]
    style: Style = "solid"
    lower: Array | None = None
    mirrored: bool = False
    main: bool = False

    @property
    def is_band(self) -> bool:
        return self.style in ("band", "faint band")

    def kept(self, most: int) -> Indices:
        """Return which samples to draw: all, or else each stretch's least and greatest."""
        lower = self.values if self.lower is None else self.lower
        finite = np.flatnonzero((np.abs(self.values) < LARGEST) & (np.abs(lower) < LARGEST))
        if len(finite) <= most:
            return finite
        width = -(-2 * len(finite) // most)
        stretches = np.pad(finite, (0, -len(finite) % width), "edge").reshape(-1, width)
        rows = np.arange(len(stretches))
        least = stretches[rows, lower[stretches].argmin(axis=1)]
        greatest = stretches[rows, self.values[stretches].argmax(axis=1)]
        return np.unique(np.concatenate([finite[[0, -1]], least, greatest]))


@dataclass(frozen=True)
class Chart:
    """One panel. `limits` are set where the full range would flatten what matters."""

    name: str
    unit: str
    curves: Sequence[Curve]
    limits: tuple[float, float] | None = None
    logarithmic: bool = False


@dataclass(frozen=True)
class Event:
    """A mark on the time axis. A fault lasts until `end`."""

    kind: Literal["event", "fault", "alarm", "warning", "failure"]
    text: str
    time: float
    end: float | None = None

    @property
    def name(self) -> str:
        """What a plot calls it: an event or a fault by its own name, any other by its kind."""
        return self.text if self.kind in ("event", "fault") else self.kind


EVENT_COLOURS = {
    "event": "#00796b",
    "fault": "#c62828",
    "alarm": "#6a3fb5",
    "warning": "#b26a00",
    "failure": BLACK,
}


def shared_labels(
    names: Sequence[str], places: Sequence[Sequence[float]], room: float
) -> list[str]:
    """Return each place's label. One within `room` of an earlier label joins that, and has none."""
    labels: dict[int, list[str]] = {}
    for index, (name, place) in enumerate(zip(names, places, strict=True)):
        near = (each for each in labels if math.dist(places[each], place) <= room)
        labels.setdefault(next(near, index), []).append(name)
    return [", ".join(dict.fromkeys(labels.get(index, ()))) for index in range(len(names))]


def has_gaps(values: Array) -> bool:
    """Return whether a line through the finite values would pass where there are none."""
    given = np.flatnonzero(np.isfinite(values))
    return len(given) == 1 or bool((np.diff(given) > 1).any())


def reach(values: Array, *, after_start: bool = False) -> float:
    """Return the greatest finite magnitude."""
    later = values[len(values) // _START :] if after_start else values
    return float(np.abs(later[np.isfinite(later)]).max(initial=0.0))


def past_the_start(curves: Sequence[Curve]) -> tuple[float, float] | None:
    """Return limits about zero that keep a vague prior from flattening the rest, if it would."""
    edges = [edge for each in curves for edge in (each.values, each.lower) if edge is not None]
    later = max((reach(each, after_start=True) for each in edges), default=0.0)
    whole = max(map(reach, edges), default=0.0)
    return (-2.0 * later, 2.0 * later) if 0.0 < FLATTENS * later < whole else None
