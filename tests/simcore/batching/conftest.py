import math
from collections import deque
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.special
import scipy.stats
from scipy.spatial.transform import Rotation

import simcore
from simcore.batching.cohorts import Cohorts
from simcore.batching.costs import regardless_of_cost
from simcore.batching.inputs import twin_array
from simcore.batching.rebuilding import plain
from simcore.batching.twins import Twins
from simcore.flights.flying import fly_batch

RUNS = 12


def same(found, expected):
    """Equal in type, shape and value, all the way down."""
    assert type(found) is type(expected)
    if isinstance(expected, dict):
        same(list(found.items()), list(expected.items()))
    elif isinstance(expected, list | tuple | deque):
        for pair in zip(found, expected, strict=True):
            same(*pair)
    elif isinstance(expected, np.ndarray | np.number | float):
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-9, strict=True)
    else:
        assert found == expected


@pytest.fixture
def follow():
    """Return a function that runs a program as a twin, with no witness, and run by run.

    The program sees a vector x, a matrix A, a covariance P and a namespace `self` that outlasts
    the call. The function compares all that `self` holds, and returns the most passes in a call.
    """

    def check(body, calls=1, start="pass", spoil=None):
        scope = {"np": np, "math": math, "scipy": scipy, "sl": scipy.linalg, "deque": deque}
        scope |= {"__name__": "program", "Rotation": Rotation}
        for name, source in (("begin", start), ("step", body)):
            lines = "".join(f"    {line}\n" for line in source.splitlines())
            exec(f"def {name}(self, x, A, P):\n{lines}", scope)
        twins, random = Twins(), np.random.default_rng(len(body))
        cohorts, most = Cohorts(twins, RUNS), 0
        alone = {run: SimpleNamespace() for run in range(RUNS)}
        for function in [scope["begin"], *[scope["step"]] * calls]:
            x, a = random.normal(size=(3, RUNS)), random.normal(size=(3, 3, RUNS))
            given = x, a, np.einsum("ikr,jkr->ijr", a, a) + np.eye(3)[:, :, None]
            if spoil:
                spoil(*given)
            errors = {}
            with np.errstate(all="ignore"):
                passes = cohorts.call(
                    lambda own, _, f=function, given=given: twins.of(f)(
                        own, *map(twin_array, given)
                    )
                )
                for run, own in alone.items():
                    try:
                        function(own, *(each[..., run].copy() for each in given))
                    except Exception as error:
                        errors[run] = type(error)
            assert sorted(run for each in passes for run in each.runs) == list(alone)
            for each in passes:
                for column, run in zip(each.path.active, each.runs, strict=True):
                    if each.error is not None or run in errors:
                        assert type(each.error) is errors.get(run), repr(each.error)
                        del alone[run]
                    else:
                        same(
                            vars(plain(each.after, twins, column=column, run=run)), vars(alone[run])
                        )
            most = max(most, len(passes))
        return most

    return check


@pytest.fixture
def both_ways():
    """Return a function that flies with and without batching, and gives the batched outcome."""

    def fly(
        scenario="path-following",
        runs=RUNS,
        duration=1.0,
        before=lambda: None,
        by_cost=False,
        **settings,
    ):
        if isinstance(scenario, str):
            scenario = simcore.Scenario.load(scenario)
        settings = {"duration": duration, "score.window": [0, duration], **settings}
        outcomes = []
        for batching in (True, False):
            before()
            with nullcontext() if by_cost else regardless_of_cost():
                outcomes.append(
                    fly_batch(scenario.with_settings(settings), range(runs), batching=batching)
                )
        together, apart = outcomes
        assert not any(each.batched or each.obstacle for each in apart.batching)
        assert together.failures == apart.failures
        assert together.values.keys() == apart.values.keys()
        for name, values in apart.values.items():
            np.testing.assert_allclose(together.values[name], values, rtol=1e-8, atol=1e-10)
        return together

    return fly
