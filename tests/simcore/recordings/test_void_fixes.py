"""Fixes that a flight recorder marks as void."""

import numpy as np
import pytest

from simcore.recordings.tracks import read_track

pytest.importorskip("aerofiles")


def test_a_void_igc_fix_is_no_position(tmp_path):
    """Each fix lies 0.01 minutes of latitude further north, but the void one lies 2 km off."""
    minutes = [6000 + 10 * second + 1000 * (second == 5) for second in range(12)]
    fixes = [
        f"B1200{second:02}45{each:05}N00800000E{'V' if second == 5 else 'A'}0050000500"
        for second, each in enumerate(minutes)
    ]
    (tmp_path / "a.igc").write_text("\r\n".join(["AXXX001", "HFDTE300324", *fixes]))
    track = read_track(tmp_path / "a.igc")
    known = ~np.isnan(track.position[1])
    seconds = (track.time - track.time[0])[known]
    assert seconds.tolist() == [0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 11]
    assert track.position[1, known] == pytest.approx(18.52 * seconds, abs=0.1)
