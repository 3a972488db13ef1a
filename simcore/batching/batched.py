"""What a batched estimator and a batched controller have in common."""

from collections.abc import Callable
from functools import partial, wraps
from typing import TypeVar, cast

from simcore.arrays import Array, Indices
from simcore.batching.answers import gathered, plain_floats, twin_floats
from simcore.batching.cohorts import Pass
from simcore.batching.ensemble import Call, Ensemble
from simcore.batching.ledger import Flown, Role, StartAgain, open_ledger
from simcore.batching.library import Barrier
from simcore.batching.logs import REMEMBERED, remembered_next
from simcore.batching.model import TwinModel
from simcore.batching.obstacles import Obstacle
from simcore.batching.paths import Result
from simcore.batching.probes import RoundingDecides
from simcore.batching.services import Streams
from simcore.batching.stacks import Value
from simcore.batching.twins import Twins
from simcore.lifting.per_run import Lifted
from simcore.modelling.model import Model
from simcore.numerics.random import Random
from simcore.options.construction import Factory, asks_for, name_of
from simcore.tracebacks import describe

_Method = TypeVar("_Method", bound=Callable[..., Value])


def while_it_pays(method: _Method) -> _Method:
    """Pass the calls of a method on to an instance per run, from when that is faster."""
    name = method.__name__

    @wraps(method)
    def call(self: "Batched", *arguments: Value, **options: Value) -> Value:
        if self._lifted is None and self._ensemble.account.overdrawn and self._ensemble.witness:
            self._hand_over(name)
        if self._lifted is None:
            return method(self, *arguments, **options)
        return getattr(self._lifted, name)(*arguments, **options)

    return cast(_Method, call)


class Batched:
    """Has the attributes of `Lifted`. At an obstacle, it tells the ledger and ends the flight."""

    _role: Role
    _lift: type[Lifted]

    def __init__(self, factory: Factory, make: Factory, *, model: Model, random: Random) -> None:
        self.label, self._model, self._ledger = name_of(factory), model, open_ledger()
        self._remembered = self._ledger.remembered.get(self.label, REMEMBERED[0])
        twins = self._twins = Twins(remembered=self._remembered)
        self._ensemble = Ensemble(twins, model.runs, factory=factory)
        self.errors = self._ensemble.errors
        twin_model, draws = TwinModel(model, twins), asks_for(factory, "random")
        self._lifted: Value = None
        self._snapshots: list[dict[int, Value]] = []
        self._take_over = partial(
            self._lift, factory, make, model, random, foresight=twin_model.foresight
        )

        def build_twin(holder: Value, runs: Indices) -> None:
            streams = Streams.of([random.generator(run) for run in runs]) if draws else None
            holder.instance = make(call=self._call_twin, model=twin_model, random=streams)
            holder.snapshots = {}

        def build(holder: Value, run: int) -> None:
            generator = random.generator(run) if draws else None
            holder.instance = make(model=twin_model.plain(run), random=generator)
            holder.snapshots = {}

        self._call(Call("__init__", build_twin, alone=build))
        self._example = self._ensemble.witness.instance

    @property
    def instances(self) -> list[Value]:
        """The instance of each run, once they have taken over."""
        return list(self._lifted.instances)

    def _hand_over(self, method: str) -> None:
        """Go on with an instance per run: from the present state, or else from the start."""
        reason = self._ensemble.why_slower(method)
        self._ledger.record(Flown(self._role, self.label, batched=False, obstacle=reason))
        holders = self._ensemble.plain_holders()
        if holders is None:
            raise StartAgain
        self._snapshots = [each.snapshots for each in holders]
        self._lifted = self._take_over(instances=[each.instance for each in holders])
        self._lifted.errors = self.errors

    def _call_twin(self, factory: Factory, arguments: dict[str, Value]) -> Value:
        def twin(name: str, value: Value) -> Value:
            if name in ("builder", "oracle"):
                return Barrier(value, f"what it asks of `{name}` cannot be batched")
            return value if name in ("model", "random") else self._twins.of(value)

        return self._twins.of(factory)(**{name: twin(name, v) for name, v in arguments.items()})

    def _or_start_again(self, work: Callable[[], Result]) -> Result:
        try:
            return work()
        except (Obstacle, Exception) as problem:
            reason = str(problem) if isinstance(problem, Obstacle) else describe(problem)
            if isinstance(problem, RoundingDecides):
                self._ledger.bar_all(Flown(self._role, self.label, batched=False, obstacle=reason))
            elif self._twins.logs.has_forgotten:
                self._ledger.remembered[self.label] = remembered_next(self._remembered, reason)
            else:
                self._ledger.record(Flown(self._role, self.label, batched=False, obstacle=reason))
            raise StartAgain from problem

    def _call(self, call: Call) -> list[Pass]:
        return self._or_start_again(partial(self._ensemble.call, call))

    def _numbers(self, passes: list[Pass], part: Callable[[Value], Value]) -> Array:
        return self._or_start_again(partial(gathered, passes, part, shape=(self._model.runs,)))

    def _tell(self, method: str, twin: Callable[[], Value], own: Callable[[int], Value]) -> None:
        """Call a method with a tuple of arguments, in the runs in which that is not None."""

        def call(holder: Value, arguments: Value) -> None:
            if arguments is not None:
                getattr(holder.instance, method)(*arguments)

        self._call(
            Call(
                method,
                lambda holder, _: call(holder, twin()),
                alone=lambda holder, run: call(holder, own(run)),
            )
        )

    def _ask(self, method: str, answer: Callable[[Value, Value], Value]) -> list[Pass]:
        """Call `answer` with a holder, and the function that makes floats of its numbers."""
        return self._call(
            Call(
                method,
                lambda holder, _: answer(holder, twin_floats),
                alone=lambda holder, _: answer(holder, plain_floats),
            )
        )
