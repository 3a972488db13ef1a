import pytest
from matplotlib.figure import Figure

from plugins.reproductions import nelson_tone_and_bearings, perkins


@pytest.mark.parametrize("source", [perkins, nelson_tone_and_bearings])
def test_no_finding_fails_and_plots_draw(source):
    result = source.reproduce()
    assert [each for each in result.findings if each.verdict == "failed"] == []
    for draw in result.plots.values():
        draw(figure := Figure())
        assert figure.axes[0].lines
