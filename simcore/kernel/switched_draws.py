"""Draws in which each case of a joint flight has its own sources of error switched on."""

from collections.abc import Mapping, Sequence

import numpy as np

from simcore.arrays import Array, Indices
from simcore.contracts.variable import Variable
from simcore.dispersions.draws import Draws
from simcore.numerics.random import Random
from simcore.scenarios.cases import Cases
from simcore.scenarios.schema import Specification


class SwitchedRandom(Random):
    """Streams whose draws are scaled about their median, by `factors` (runs,) under their names."""

    def __init__(
        self, seed: int, indices: Indices, name: str, factors: Mapping[str, Array]
    ) -> None:
        super().__init__(seed, indices, name)
        self._factors = factors
        above = [each for each in factors if f"{name}/".startswith(f"/{each}/")]
        self._factor = factors[max(above, key=len)] if above else None

    def child(self, name: str) -> Random:
        return SwitchedRandom(self._seed, self._indices, f"{self._name}/{name}", self._factors)

    def _of_columns(self, columns: Indices) -> Random:
        factors = {name: each[columns] for name, each in self._factors.items()}
        return SwitchedRandom(self._seed, self._indices[columns], self._name, factors)

    def _block(self, rows: int, normal: bool) -> Array:
        block = super()._block(rows, normal)
        if self._factor is None:
            return block
        return self._factor * block if normal else 0.5 + self._factor * (block - 0.5)


class SwitchedDraws(Draws):
    """Only the truth takes its values from the draws, so a model keeps its nominal ones."""

    def __init__(self, specification: Specification, cases: Cases, indices: Sequence[int]) -> None:
        case, numbers = cases.split(indices)
        self._factors = {name: np.array(v, dtype=float)[case] for name, v in cases.streams.items()}
        self._errors = {key: np.array(each)[case] for key, each in cases.errors.items()}
        super().__init__(
            specification.dispersions, seed=specification.seed, indices=numbers.tolist()
        )

    def _root(self, columns: Indices) -> Random:
        factors = {name: each[columns] for name, each in self._factors.items()}
        return SwitchedRandom(self._seed, self._streams[columns], "", factors)

    def take(self, key: str, variable: Variable) -> Array | None:
        present = self._errors.get(key, self._errors.get(key.rpartition(".")[0]))
        if present is None:
            return super().take(key, variable)
        return np.where(present, variable.value, 0.0)
