"""Random streams of runs that lie close to other runs.

A perturbation moves every standard normal value z of a run to sqrt(1 - s^2) z + s e, where s is
the step and e the same value of another run. This preconditioned Crank-Nicolson step leaves the
distribution of z as it is. A uniform value moves as the normal one with the same quantile.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from simcore.arrays import Array, Indices
from simcore.doubts import doubt
from simcore.errors import InputError
from simcore.numerics.random import Random

RUN_NUMBER = r"0|[1-9][0-9]{0,17}"
_CHAIN = re.compile(
    rf"run ({RUN_NUMBER})((?: (?:{RUN_NUMBER}):(?:0\.[0-9]+|1(?:\.0)?))*)(?: anew (.+))?"
)
_LEAST_SHARE = 2.0**-53
"""A uniform value keeps this far from 0 and 1, as those of `Random` do."""


@dataclass(frozen=True)
class Chain:
    """A run as the perturbations that lead to it, written "run 17 204:0.6 391:0.45".

    Attributes:
        start: The number of the ordinary run at which the chain starts.
        steps: For each perturbation, the number of the run that supplies e, and the step s.
        anew: The name of streams that ignore the chain, and draw as the ordinary run would. It
            covers the names below it too, except that "plant" is the process noise alone.
    """

    start: int
    steps: tuple[tuple[int, float], ...] = ()
    anew: str = ""

    @classmethod
    def parse(cls, text: str) -> Self:
        start, steps, anew = require_chain(text).groups("")
        pairs = (each.split(":") for each in steps.split())
        return cls(int(start), tuple((int(run), float(step)) for run, step in pairs), anew)

    def __str__(self) -> str:
        steps = "".join(f" {run}:{step}" for run, step in self.steps)
        return f"run {self.start}{steps}" + (f" anew {self.anew}" if self.anew else "")

    def terms(self) -> list[tuple[int, float]]:
        """Return the ordinary runs whose weighted sum this run is, each with its weight."""
        terms, left = [], 1.0
        for run, step in reversed(self.steps):
            terms.append((run, left * step))
            left *= math.sqrt(1.0 - step * step)
        return [*terms, (self.start, left)]

    def ignored_by(self, stream: str) -> bool:
        if self.anew in ("", "plant"):
            return bool(self.anew) and stream == "/plant"
        return f"{stream}/".startswith(f"/{self.anew}/")


def require_chain(text: str) -> re.Match[str]:
    """Return the parts of a chain's text, or refuse it."""
    if match := _CHAIN.fullmatch(text):
        return match
    raise InputError(
        'expected a run and its steps of at most 1, as in "run 17 204:0.6 391:0.45", '
        f'found "{text[:60]}"'
    )


class _Mixture:
    """The chains of a batch, as a matrix of weights on the ordinary `runs` that they name."""

    def __init__(self, chains: Sequence[Chain]) -> None:
        from scipy.sparse import csr_array

        self.chains = chains
        terms = [each.terms() for each in chains]
        runs, weights = zip(*(term for each in terms for term in each), strict=True)
        self.runs, places = np.unique(runs, return_inverse=True)
        starts = np.cumsum([0, *map(len, terms)])
        self._weights = csr_array((weights, places, starts), (len(chains), len(self.runs)))

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it never changes, and an estimator may be copied at every step

    def mixed(self, values: Array) -> Array:
        return np.ascontiguousarray((self._weights @ values.T).T)


class PerturbedRandom(Random):
    """Streams in which each run follows its `Chain`."""

    def __init__(
        self, seed: int, indices: Sequence[int] | Indices, name: str, mixture: _Mixture
    ) -> None:
        super().__init__(seed, indices, name)
        self._mixture = mixture

    def child(self, name: str) -> Random:
        return PerturbedRandom(self._seed, self._indices, f"{self._name}/{name}", self._mixture)

    def _of_columns(self, columns: Indices) -> Random:
        mixture = _Mixture([self._mixture.chains[column] for column in columns])
        return PerturbedRandom(self._seed, self._indices[columns], self._name, mixture)

    def generator(self, column: int) -> np.random.Generator:
        """A generator has no neighbours. A step s replaces it whole, with the probability s^2."""
        chain = self._mixture.chains[column]
        if chain.ignored_by(self._name):
            return super().generator(column)
        run = chain.start
        if chain.steps:
            doubt(
                "rare-event",
                "a component that is written for one run draws from a numpy generator, whose "
                "values cannot be perturbed, so failures that come from them may be missed; "
                "write it for a batch, whose `random` can be",
            )
            runs, steps = map(np.array, zip(*chain.steps, strict=True))
            replaces = Random(self._seed, runs, f"{self._name}/<generator>").uniform() < steps**2
            run = [run, *runs[replaces]][-1]
        return Random(self._seed, [run], self._name).generator(0)

    @cached_property
    def _terms(self) -> Random:
        return Random(self._seed, self._mixture.runs, self._name)

    @cached_property
    def _ordinary(self) -> Indices:
        """The columns that draw as an ordinary run does."""
        pairs = zip(self._indices.tolist(), self._mixture.chains, strict=True)
        return np.flatnonzero(
            [
                chain.ignored_by(self._name) or (chain.start == run and not chain.steps)
                for run, chain in pairs
            ]
        )

    def _block(self, rows: int, normal: bool) -> Array:
        from scipy.special import ndtr, ndtri

        self._terms.seek(self._counter)
        terms = self._terms._block(rows, normal)
        if normal:
            block = self._mixture.mixed(terms)
        else:
            block = ndtr(self._mixture.mixed(ndtri(terms))).clip(_LEAST_SHARE, 1.0 - _LEAST_SHARE)
        if len(self._ordinary):
            block[:, self._ordinary] = super()._block(rows, normal)[:, self._ordinary]
        return block


def root_streams(seed: int, indices: Sequence[int] | Indices, chains: Mapping[str, str]) -> Random:
    """Return the root of a batch's streams. `chains` has those of its perturbed runs by number."""
    if not (chains and any(str(run) in chains for run in indices)):
        return Random(seed, indices)
    each = [Chain.parse(chains.get(str(run), f"run {run}")) for run in indices]
    return PerturbedRandom(seed, indices, "", _Mixture(each))
