import numpy as np
import pytest

from simcore.numerics.riccati import solve_sylvester


@pytest.mark.parametrize("period", [0.0, 0.3])
def test_the_solution_satisfies_its_equation(period):
    random = np.random.default_rng(0)
    left, right, given = (random.normal(size=shape) for shape in ((3, 3), (2, 2), (3, 2)))
    found = solve_sylvester(left, right, given, period=period)
    assert left.T @ found + found @ right + period * left.T @ found @ right == pytest.approx(given)
