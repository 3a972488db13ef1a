"""A replay as a CSV file and as a plot."""

from pathlib import Path

import numpy as np

from simcore.recordings.replay import Replay
from simcore.results.storage import new_file, write_csv


def save_table(replay: Replay, path: Path) -> None:
    """Write the estimates. A sigma that the estimator does not give is left blank."""
    with new_file(path) as draft:
        write_csv(
            draft, [list(replay.columns), *np.array(list(replay.columns.values())).T.tolist()]
        )


def save_plot(replay: Replay, path: Path) -> None:
    from matplotlib.figure import Figure

    table, track = replay.columns, replay.track
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    panels = figure.subplot_mosaic([["map", "up"], ["map", "speed"]])
    panels["map"].plot(*track.position[:2], ".", markersize=2, label="fixes")
    panels["map"].plot(table["east_m"], table["north_m"], linewidth=0.8, label="estimate")
    panels["map"].set(xlabel="east (m)", ylabel="north (m)")
    panels["map"].set_aspect("equal", adjustable="datalim")
    panels["map"].legend()
    panels["up"].plot(track.time, track.position[2], ".", markersize=2)
    panels["up"].plot(table["t_s"], table["up_m"], linewidth=0.8)
    panels["up"].set(ylabel="up (m)")
    speed = np.hypot(table["v_east_m_s"], table["v_north_m_s"])
    panels["speed"].plot(table["t_s"], speed, color="C1", linewidth=0.8)
    panels["speed"].set(xlabel="time (s)", ylabel="ground speed (m/s)")
    figure.savefig(path, dpi=110, format="png")
