"""What all multiple-model estimators share: a filter for each mode, and their mixture."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simcore.arrays import Array
from simcore.contracts.estimate import Estimate, Innovation
from simcore.contracts.estimator import BankMember, Reading, Step
from simcore.errors import Refusal
from simcore.modelling.model import Model
from simcore.modelling.modes import Stacked, hypotheses
from simcore.numerics.differences import tile
from simcore.numerics.matrices import blend
from simcore.scenarios.builder import Builder


def normalised(log_weights: Array) -> Array:
    """Return the weights, (modes, runs), that have these logarithms up to a constant."""
    weights: Array = np.exp(log_weights - log_weights.max(axis=0))
    return weights / weights.sum(axis=0)  # type: ignore[no-any-return]


def mixture(space: Any, means: Array, covariances: Array, weights: Array) -> tuple[Array, Array]:
    """Return the mean and covariance of a sum of Gaussians, whose axis precedes the runs.

    Differences are taken from the heaviest one, by `space.subtract`, so that angles may wrap.
    """
    origin = means[:, weights.argmax(axis=0), np.arange(weights.shape[1])]
    flat = means.reshape(len(means), -1)
    offsets = space.subtract(flat, tile(origin, flat.shape[1])).reshape(means.shape)
    shift = np.einsum("ikr,kr->ir", offsets, weights)
    return space.add(origin, shift), blend(offsets - shift[:, None], covariances, weights)


class Bank:
    """`copies` filters of kind `member` for each mode. Modes with equal states are one batch.

    Beliefs are (names, filters, runs), where `names` are the model's states, then the further
    states of any mode, then the parameters in which modes differ. What a mode does not estimate
    has its nominal value in that mode, and no variance.
    """

    def __init__(
        self,
        model: Model,
        modes: Mapping[str, Model],
        builder: Builder,
        member: Any,
        copies: int = 1,
    ) -> None:
        self.model, self.mode_names = model, tuple(modes)
        rivals = list(modes.values())
        if len(rivals) < 2:
            raise Refusal("a bank needs two or more modes: give [model.modes.NAME] or `points`")
        if any(mode.sensors.keys() != model.sensors.keys() for mode in rivals):
            raise Refusal("a bank can only weigh modes that read the same sensors as the model")
        self.alike = all(mode.names == rivals[0].names for mode in rivals)
        if copies > 1 and not self.alike:
            raise Refusal('a tree needs modes with the same states; use "imm"')
        own = [name for mode in rivals for name in mode.names]
        self.names = tuple(dict.fromkeys((*model.names, *own, *hypotheses(rivals))))
        self.holds = np.array([[name in mode.names for mode in rivals] for name in self.names])
        values = [
            {v.name: v.value for v in (*model.states, *m.dynamics.parameters)} for m in rivals
        ]
        nominal = np.array([[each.get(name, 0.0) for each in values] for name in self.names])
        self._nominal = np.tile(nominal, copies)[:, :, None]
        self._whole = self.alike and self.names == rivals[0].names
        self._groups = []
        for index, group in enumerate([Stacked(rivals, copies)] if self.alike else rivals):
            made = builder.estimator(member, group)
            if not isinstance(made, BankMember):
                raise Refusal("a bank's member needs the methods `log_likelihood` and `reset`")
            rows = np.array([self.names.index(name) for name in group.names])
            slots = slice(None) if self.alike else slice(index, index + 1)
            self._groups.append((made, group.runs, rows, slots))

    def predict(self, step: Step) -> None:
        for made, width, _, _ in self._groups:
            made.predict(step.tiled(width))

    def update(self, reading: Reading) -> Array:
        """Return the reading's log density under each filter, (filters, runs)."""
        for made, width, _, _ in self._groups:
            made.update(reading.tiled(width))
        densities = np.hstack([made.log_likelihood() for made, *_ in self._groups])
        return np.where(reading.present.any(axis=0), densities.reshape(-1, self.model.runs), 0.0)

    def beliefs(self) -> tuple[Array, Array]:
        runs, parts = self.model.runs, []
        for made, _, rows, _ in self._groups:
            estimate, size = made.estimate(), len(rows)
            if estimate.covariance is None:
                raise Refusal("a bank's member has to report a covariance")
            parts.append(
                (
                    estimate.mean.reshape(size, -1, runs),
                    estimate.covariance.reshape(size, size, -1, runs),
                )
            )
        if self._whole:
            return parts[0]
        means = np.repeat(self._nominal, runs, axis=2)
        covariances = np.zeros((len(means), *means.shape))
        for (_, _, rows, slots), (mean, block) in zip(self._groups, parts, strict=True):
            means[rows, slots], covariances[rows[:, None], rows, slots] = mean, block
        return means, covariances

    def reset(self, means: Array, covariances: Array) -> None:
        for made, width, rows, slots in self._groups:
            block = covariances if self._whole else covariances[rows[:, None], rows, slots]
            size = len(rows)
            made.reset(means[rows, slots].reshape(size, width), block.reshape(size, size, width))

    def add(self, state: Array, change: Array) -> Array:
        size = len(self.model.names)
        if size == len(state):
            return self.model.add(state, change)
        return np.vstack([self.model.add(state[:size], change[:size]), (state + change)[size:]])

    def subtract(self, state: Array, origin: Array) -> Array:
        size = len(self.model.names)
        own = self.model.subtract(state[:size], origin[:size])
        return own if size == len(state) else np.vstack([own, (state - origin)[size:]])

    def innovation(self, weights: Array) -> Innovation | None:
        """Return the moments of the filters' latest innovations under `weights`."""
        given = [made.estimate().innovation for made, *_ in self._groups]
        found = [each for each in given if each is not None]
        if len(found) < len(given):
            return None
        values = np.hstack([each.values for each in found]).reshape(-1, *weights.shape)
        spreads = np.dstack([each.covariance for each in found]).reshape(-1, *values.shape)
        mean = (values * weights).sum(axis=1)
        offsets = np.nan_to_num(values - mean[:, None])
        return Innovation(mean, blend(offsets, spreads, weights))

    def report(self, weights: Array, innovation: Innovation | None) -> Estimate:
        """Return the mixture of all filters under `weights`, (filters, runs)."""
        means, covariances = self.beliefs()
        mean, covariance = mixture(self, means, covariances, weights)
        size, shape = len(self.model.names), (-1, len(self.mode_names), self.model.runs)
        by_copy = weights.reshape(shape)
        total = by_copy.sum(axis=0)
        share = np.where(total > 0, by_copy / np.where(total > 0, total, 1.0), 1 / len(by_copy))
        return Estimate(
            mean[:size],
            covariance[:size, :size],
            innovation,
            mode_names=self.mode_names,
            mode_weights=total,
            mode_means=(means[:size].reshape(size, *by_copy.shape) * share).sum(axis=1),
            extras=dict(zip(self.names[size:], mean[size:], strict=True)),
        )
