"""The instances of an FMU inside a helper process, one for each run."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from plugins.fmi.address import Addresses, ArrayStarts
from plugins.fmi.instance import Instance, Log
from plugins.native.serving import Board


class Server:
    """Arguments that are `bytes` hold doubles in the unit's own units, with a column per run."""

    def __init__(self, board: Board) -> None:
        self._board, self._log = board, Log()
        self._results = np.ctypeslib.as_array(board.results).reshape(-1, board.runs)
        self._instances: dict[int, Instance] = {}
        self._saved: dict[int, dict[int, object]] = {}

    def instantiate(self, version: int, token: str, library: str, arrays: ArrayStarts) -> None:
        def make(run: int) -> None:
            self._instances[run] = Instance(
                Path(library),
                version=version,
                token=token,
                arrays=arrays,
                number=run,
                log=self._log,
            )

        self._each(make)

    def initialise(self, time: float, addresses: Addresses, inputs: int, given: bytes) -> None:
        """The first row says which runs are to start."""
        columns = self._columns(given, len(addresses) + 1)

        def start(run: int) -> None:
            if columns[run][0]:
                self._instances[run].start(time, addresses, columns[run][1:], inputs=inputs)

        self._each(start)

    def set(self, addresses: Addresses, given: bytes) -> None:
        columns = self._columns(given, len(addresses))
        self._each(lambda run: self._instances[run].set(addresses, columns[run]))

    def step(self, time: float, count: int, step: float) -> None:
        final = not self._saved
        self._each(lambda run: self._instances[run].advance(time, count, step, final=final))

    def get(self, addresses: Addresses) -> None:
        def read(run: int) -> None:
            self._results[: len(addresses), run] = self._instances[run].get(addresses)

        self._each(read)

    def save(self, number: int, held: list[int]) -> None:
        dropped = [self._saved.pop(each) for each in self._saved.keys() - held]
        saved = self._saved[number] = {}

        def save(run: int) -> None:
            for each in dropped:
                self._instances[run].forget(each[run])
            saved[run] = self._instances[run].save()

        self._each(save)

    def load(self, number: int) -> None:
        self._each(lambda run: self._instances[run].load(self._saved[number][run]))

    def evaluate(
        self,
        steps: tuple[float, int, float],
        addresses: Addresses,
        inputs: int,
        wanted: Addresses,
        given: bytes,
    ) -> tuple[bytes, str]:
        """Start the one instance at each column, take the `steps`, and read what is `wanted`.

        Returns a row for each column, NaN where the unit failed, and the cause of a failure.
        """
        columns = self._columns(given, len(addresses))
        found = np.full((len(columns), len(wanted)), np.nan)
        cause = ""
        instance, progress = self._instances[0], self._board.progress
        progress.run = 0
        for row, values in enumerate(columns):
            progress.calls += 1
            try:
                instance.start(steps[0], addresses, values, inputs=inputs)
                instance.advance(*steps)
                found[row] = instance.get(wanted)
            except Exception as error:
                cause = self._log.explain(error)
        return found.tobytes(), cause

    def close(self) -> None:
        for run in self._board.live_runs():
            with suppress(Exception):  # the flight is over, and nothing depends on this
                self._instances[run].close()

    def _each(self, call: Callable[[int], object]) -> None:
        for run in self._board.live_runs():
            try:
                call(run)
            except Exception as error:  # FMPy raises plain exceptions
                self._board.fail(run, f"gave up: {self._log.explain(error)}")

    @staticmethod
    def _columns(given: bytes, rows: int) -> list[list[float]]:
        columns: list[list[float]] = np.frombuffer(given).reshape(rows, -1).T.tolist()
        return columns
