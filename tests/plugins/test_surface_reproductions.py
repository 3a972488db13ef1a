from matplotlib.figure import Figure

from plugins.reproductions import laufenberg


def verdicts(module):
    reproduction = module.reproduce(None)
    for draw in reproduction.plots.values():
        draw(Figure(layout="constrained"))
    return [each.verdict for each in reproduction.findings]


def test_laufenberg():
    found = verdicts(laufenberg)
    assert "failed" not in found
    assert found.count("reproduced") == 11
