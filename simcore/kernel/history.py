"""The full record of a few runs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from simcore.arrays import Array, Signals
from simcore.errors import InputError, optional_module, suggest
from simcore.files import new_file, write_csv

ALARM = "alarm"
"""The signal that is 1 where the detector has fired since the controller's previous tick."""


class NoSuchSignal(InputError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])  # a KeyError would quote it


@dataclass(frozen=True, repr=False)
class History(Mapping[str, Array]):
    """Every signal of one run over time, as a mapping by name: `history["estimate.east"]`.

    A true signal has its plain name, such as "east". The others have a prefix, such as
    "estimate.", "sigma.", "command.", "reference." or a sensor's name; `list(history)` gives all.

    Attributes:
        time: The instants in seconds, (times,): the controller's ticks, and any that the
            scenario's `history_rate` adds, and then the run's last instant if that is none of them.
        signals: Each signal's values in SI, (times,). They are NaN where it had none.
        units: Each signal's SI unit, or "" for a pure number.
        angles: The names of the signals that are declared to wrap at half a turn.
        events: The time of each event that happened in this run, in seconds.
    """

    time: Array
    signals: Signals
    units: Mapping[str, str]
    angles: frozenset[str] = frozenset()
    events: Mapping[str, float] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Array:
        if name not in self.signals:
            raise NoSuchSignal(f'there is no signal "{name}"; {suggest(str(name), self.signals)}')
        return self.signals[name]

    def __contains__(self, name: object) -> bool:
        return name in self.signals

    def __iter__(self) -> Iterator[str]:
        return iter(self.signals)

    def __len__(self) -> int:
        return len(self.signals)

    def __repr__(self) -> str:
        end = f" up to {self.time[-1]:g} s" if len(self.time) else ""
        return f"<History of {len(self)} signals at {len(self.time)} instants{end}>"

    def to_pandas(self) -> Any:
        """Return a DataFrame indexed by `time`, in SI. Its `attrs["units"]` has the units.

        It needs pandas, which the extra `tables` installs.
        """
        pandas = optional_module("pandas", "tables")
        frame = pandas.DataFrame(dict(self), index=pandas.Index(self.time, name="time"))
        frame.attrs["units"] = dict(self.units)
        return frame

    def to_csv(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a CSV file with the column `time` and one for each signal, in SI.

        Args:
            path: The file to write.
            overwrite: Whether it may replace a file that exists.
        """
        if Path(path).exists() and not overwrite:
            raise InputError(f"{path} exists; name a new file, or pass overwrite=True")
        headers = ["time", *("signals.time" if name == "time" else name for name in self)]
        rows = (row.tolist() for row in np.array([self.time, *self.values()]).T)
        with new_file(Path(path)) as draft:
            write_csv(draft, chain([headers], rows))
