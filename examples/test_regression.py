"""A regression test. Record its baseline once, commit that, and run plain pytest in CI.

pytest test_regression.py --simcore-update
"""

from pathlib import Path


def test_my_filter_has_not_become_worse(simcore_gate):
    plugin = Path(__file__).with_name("my_filter.py")
    simcore_gate("path-following", estimator="my-filter", plugins=[plugin], runs=20)
