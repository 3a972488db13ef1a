"""One pass through a call, for those runs that take the same side of every branch."""

import sys
from collections.abc import Callable, Hashable, Sequence
from contextvars import ContextVar
from types import FrameType
from typing import NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from simcore.arrays import Array, Indices, Mask
from simcore.batching.costs import Work
from simcore.batching.obstacles import Obstacle, Place, present_place, twin_frames

Result = TypeVar("Result")
Element = TypeVar("Element", bound=np.generic)
_KINDS_OF_WORK = len(Work)


class Path:
    """The pass has a column for each of `runs`, and goes on with the larger side of a branch.

    The columns of the other side stay in the arrays and mean nothing from then on. They are no
    longer `active`, and wait in `deferred` for a pass of their own. `trail` lists the sides taken,
    and `fork` is the first branch at which the runs disagreed. A lone run may be given twice, and
    its second column is then never active.

    Attributes:
        sites: The instruction of the code at which each operation on stand-ins was asked for.
        counts: How much of each kind of `Work` the pass has done.
        margins: For each decision on floats, how far its entries were from their boundary.
        ties: The sites at which rounding may have decided, each with the place in the source.
        noise: In a probe, the source of the errors that it adds to inexact operations.
        output: The first line that printed, warned or logged, which the pass itself leaves out.
    """

    def __init__(self, runs: Indices, noise: np.random.Generator | None = None) -> None:
        self.runs, self.width, self.noise = runs, len(runs), noise
        self.active: Indices = np.arange(1 if runs[0] == runs[-1] else len(runs))
        self.sites, self.counts = [0], [0] * _KINDS_OF_WORK
        self.margins: list[Array] = []
        self.ties: dict[Hashable, Place | None] = {}
        self.output: Place | None = None
        self.deferred: list[Indices] = []
        self.trail: list[Hashable] = []
        self.fork: Place | None = None
        self._obstacle: Obstacle | None = None
        self._texts: list[tuple[str, Obstacle]] = []

    def follow(self, action: Callable[[], Result]) -> Result:
        """Call `action` on this path. An obstacle is raised even if the code has caught it."""
        token, tracer = _current.set(self), sys.gettrace()
        try:
            result = action()
        finally:
            _current.reset(token)
            if self._obstacle is not None:
                sys.settrace(tracer)
                raise self._obstacle
        if self._texts:
            raise self._texts[0][1]
        return result

    def decide(self, truth: Mask) -> bool:
        """Return the side of a branch with which this pass goes on."""
        own = truth[self.active] if self.deferred else truth
        count = int(np.count_nonzero(own))
        side = 2 * count > len(own)
        if 0 < count < len(own):
            self._keep(own if side else ~own)
        self.trail.append(side)
        return side

    def choose(self, labels: NDArray[np.generic]) -> int:
        """Go on with the runs that have the commonest label, and return the column of one."""
        own = labels[self.active]
        if (own != own[0]).any():
            values, counts = np.unique(own, return_counts=True)
            self._keep(own == values[counts.argmax()])
        self.trail.append(labels[self.active[0]].item())
        return int(self.active[0])

    def cleaned(self, data: NDArray[Element]) -> NDArray[Element]:
        """Return `data` with an active column in place of each one that means nothing."""
        if not self.deferred or data.shape[-1] == 1:
            return data
        clean = data.copy()
        clean[..., np.concatenate(self.deferred)] = data[..., self.active[:1]]
        return clean

    def stop(self, obstacle: Obstacle) -> NoReturn:
        if self._obstacle is None:
            self._obstacle = obstacle
        else:
            self._break_out()
        raise self._obstacle

    def note_tie(self, kind: str) -> None:
        """Note that rounding may have decided the outcome of the latest operation."""
        if (key := (self.sites[-1], kind)) not in self.ties:
            self.ties[key] = present_place()

    def note_text(self, text: str) -> None:
        """Note a text that is right for one run only.

        It is an obstacle unless it is discarded, or the call raises, which a plain run repeats.
        """
        self._texts.append((text, Obstacle("it makes text of a value that differs by run")))

    def discard_text(self, arguments: Sequence[object]) -> None:
        """Forget the texts that were made for the `arguments` of the call that is now running."""
        message = " ".join(each for each in arguments if type(each) is str)
        here = present_place() if self._texts else None
        while here and self._texts:
            text, made = self._texts[-1][0], self._texts[-1][1].place
            if not (made and made.file == here.file and made.line >= here.line and text in message):
                break
            self._texts.pop()

    def _keep(self, staying: Mask) -> None:
        self.fork = self.fork or present_place()
        self.deferred.append(self.active[~staying])
        self.active = self.active[staying]

    def _break_out(self) -> None:
        """Raise again inside the handler, since a bare `except` in a loop could retry for ever."""

        def interrupt(frame: FrameType, event: str, argument: object) -> "Callable[..., object]":
            if event == "line" and self._obstacle is not None:
                raise self._obstacle
            return interrupt

        for frame in twin_frames():
            frame.f_trace = interrupt
        sys.settrace(lambda *_: None)


_current: ContextVar[Path] = ContextVar("path")
current_path = _current.get


def counted(
    operation: Callable[..., Result], work: Work, *, in_a_probe: Callable[..., Result] | None = None
) -> Callable[..., Result]:
    """Return `operation` in a form that tells the path of each call, and where it came from."""
    kind, caller = int(work), sys._getframe

    def call(*arguments: object, **options: object) -> Result:
        if (path := current_path(None)) is not None:
            frame = caller(1)
            path.sites.append(id(frame.f_code) + frame.f_lasti)
            path.counts[kind] += 1
            if in_a_probe is not None and path.noise is not None:
                return in_a_probe(operation, *arguments)
        return operation(*arguments, **options)

    return call


def stop(reason: str, place: Place | None = None) -> NoReturn:
    """Give up batching, in a way that no `try` in the user's code can undo."""
    path = _current.get(None)
    if path is None:
        raise Obstacle(reason, place)
    path.stop(Obstacle(reason, place))
