"""One twin for all runs of a batch, checked against plain instances.

The witness is a plain instance that gets the same inputs as its run, throughout the flight. Since
it takes only its own way through the code, each other way is checked as well: a run that took it
is rebuilt as a plain instance, and repeats the call. So does every run that raises, which gives
the very error that it would have had alone.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from types import SimpleNamespace
from typing import NamedTuple

from simcore.arrays import Indices
from simcore.batching.agreement import Answers, disagreement
from simcore.batching.capturing import Unheld
from simcore.batching.cohorts import Cohorts, Pass
from simcore.batching.costs import Account, Work
from simcore.batching.obstacles import Obstacle, Place, raising_place
from simcore.batching.probes import Probes
from simcore.batching.rebuilding import plain
from simcore.batching.stacks import Value
from simcore.batching.twins import Twins
from simcore.errors import InputError
from simcore.tracebacks import describe


class Call(NamedTuple):
    """One call in two forms: for a holder of twins and their runs, and for one plain run's.

    Each answers with arrays and numbers, in tuples and dictionaries.
    """

    method: str
    batched: Callable[[Value, Indices], Value]
    alone: Callable[[Value, int], Value]


class Ensemble:
    """`errors` has the cause for each run that has raised, and takes no further part."""

    def __init__(self, twins: Twins, runs: int, *, factory: Value) -> None:
        self.errors: dict[int, str] = {}
        self._twins, self._factory = twins, factory
        self._cohorts = Cohorts(twins, runs)
        self._witness: tuple[int, Value] | None = 0, SimpleNamespace()
        self._ways: Counter[Hashable] = Counter()
        self._forks: Counter[Place] = Counter()
        self._runs, self._answers, self._probes = runs, Answers(), Probes(self._cohorts)
        self.account = Account()

    @property
    def witness(self) -> Value:
        """The witness's holder. There is one as long as some run has not raised."""
        return None if self._witness is None else self._witness[1]

    def call(self, call: Call) -> list[Pass]:
        """Return the passes that ended without an error."""
        try:
            # The twin goes first: it stops at a side effect, where a plain instance would have it.
            passes = self._cohorts.call(call.batched)
            self._refuse_common_output(passes)
            for each in self._probes.check(call.batched, passes):
                self.account.add_pass(each.path.counts, runs=0, repeats=0)
            for each in passes:
                if each.error is not None:
                    self._fail(call, each)
            for each in passes:
                path, repeats = each.path, self._check(call, each) if each.error is None else 0
                self.account.add_pass(path.counts, runs=len(path.active), repeats=repeats)
                if path.fork is not None:
                    self._forks[path.fork] += len(path.deferred)
        except Obstacle as obstacle:
            if isinstance(obstacle, Unheld):
                obstacle.reason += f", in `{'.'.join(['self', *obstacle.names[1:]])}`"
            obstacle.place = obstacle.place or self._place(call.method)
            raise
        self.account.add_call()
        self._keep_a_witness()
        return [each for each in passes if each.error is None]

    def why_slower(self, method: str) -> str:
        """Return the reason to give when the account is overdrawn."""
        reason = f"one instance per run is faster for {self._runs} runs"
        if not self._forks:
            return str(Obstacle(reason, self._place(method)))
        fork = self._forks.most_common(1)[0][0]
        return str(Obstacle(f"the runs go too many different ways from here, so {reason}", fork))

    def plain_holders(self) -> list[Value] | None:
        """Return each run's holder as if it had flown alone, or None if they cannot be exact.

        A run that has raised gets the witness's, and is not to be called.
        """
        twins = self._twins
        if twins.logs.has_forgotten or twins.may_heed_memory or not self._cohorts.are_exact():
            return None
        holders = [self.witness] * self._runs
        for run, state, column in self._cohorts.columns():
            holders[run] = plain(state, twins, column=column, run=run)
        return holders

    def _fail(self, call: Call, failed: Pass) -> None:
        assert failed.error is not None
        place = raising_place(failed.error)
        if self._twins.logs.has_forgotten:
            raise Obstacle("a run that raises must be rebuilt whole", place)
        for column, run in zip(failed.path.active.tolist(), failed.runs.tolist(), strict=True):
            try:
                call.alone(plain(failed.before, self._twins, column=column, run=run), run)
            except InputError as error:
                raise Obstacle(str(error), place) from None
            except Exception as error:
                self.errors[run] = describe(error)
            else:
                raise Obstacle(f"batching cannot follow this: {describe(failed.error)}", place)

    def _check(self, call: Call, own: Pass) -> int:
        """Ask the witness if it is in this pass, and repeat the pass the 1st, 2nd, 4th... time.

        Every run repeats a pass that has left out its output. Return the number of plain calls.
        """
        path, asked = own.path, []
        if self._witness is not None:
            run, holder = self._witness
            place = int(own.runs.searchsorted(run)) % len(path.active)
            if own.runs[place] == run:
                asked.append(int(path.active[place]))
                self._compare(call, own, holder=holder, column=asked[0])
        way = call.method, frozenset(path.sites), *path.trail
        count = self._ways[way] = self._ways[way] + 1
        if path.output is not None:
            columns = [each for each in path.active.tolist() if each not in asked]
        elif count & (count - 1) or (call.method == "__init__" and asked):
            columns = []
        else:
            columns = [int(path.active[-count % len(path.active)])]
        for column in columns:
            self._repeat(call, own, column)
        return len(asked) + len(columns)

    def _repeat(self, call: Call, own: Pass, column: int) -> None:
        twins, run = self._twins, int(own.path.runs[column])
        holder = plain(own.before, twins, column=column, run=run)
        self._compare(call, own, holder=holder, column=column)
        assert own.after is not None
        after = plain(own.after, twins, column=column, run=run)
        own.path.counts[Work.CHECK] += 1
        if (name := disagreement(holder, after, twins)) is not None:
            name = name.replace(".instance", "self", 1)
            raise Obstacle(f"`{name}` came out otherwise in a run flown alone")

    def _compare(self, call: Call, own: Pass, *, holder: Value, column: int) -> None:
        try:
            expected = call.alone(holder, int(own.path.runs[column]))
        except Exception as error:
            raise Obstacle(f"only a run flown alone raised {describe(error)}") from None
        if expected is None and own.answer is None:
            return
        name = self._answers.disagreement(call.method, expected, own.answer, column)
        if name is not None:
            raise Obstacle(f"the answer{name} came out otherwise in a run flown alone")

    def _refuse_common_output(self, passes: list[Pass]) -> None:
        """A line that most runs reach is likely to be reached again, and to need a restart."""
        writing = [each.path for each in passes if each.path.output is not None]
        if 2 * sum(len(each.active) for each in writing) > self._runs:
            raise Obstacle("most runs get here, and each must write for itself", writing[0].output)

    def _keep_a_witness(self) -> None:
        if self._witness is not None and self._witness[0] in self.errors:
            self._witness = None
            if (first := next(self._cohorts.columns(), None)) is not None:
                run, state, column = first
                self._witness = run, plain(state, self._twins, column=column, run=run)

    def _place(self, method: str) -> Place | None:
        function = getattr(self._factory, method, self._factory)
        code = getattr(function, "__code__", None)
        return None if code is None else Place(code.co_filename, code.co_firstlineno)
