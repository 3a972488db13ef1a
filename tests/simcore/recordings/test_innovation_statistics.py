"""A replay's statistics of the innovations, against tables of the chi-square law."""

import numpy as np
import pytest

from simcore.replaying.scores import innovation_statistics


@pytest.mark.parametrize(("channels", "bound"), [(1, 3.841), (3, 7.815)])
def test_a_reading_counts_as_beyond_only_past_the_95_percent_point(channels, bound):
    squares = [0.5, 1.0, bound - 0.01, bound + 0.01]
    rows = np.array([[time, each, channels, 0.0] for time, each in enumerate(squares)])
    found = innovation_statistics("fix", rows, None)
    assert found["beyond_95_share"] == 0.25
    assert found["anis"] == pytest.approx(np.mean(squares) / channels)
