"""The logic with which a rocket's flight computer releases its parachutes."""

from typing import Annotated

import numpy as np

from simcore import Estimate, Unit
from simcore.toolkit.arrays import Signals
from simcore.toolkit.options import Metres, NotNegative, Positive, Seconds


class ParachuteRelease:
    """Releases a rocket's `drogue` at the estimated apogee, and its `main` on the way down.

    It is armed once the estimate climbs faster than `arming_speed` above `arming_height`, so that
    nothing opens on the pad. The drogue follows `delay` after the estimated climb has ended. The
    main opens below the estimated `main_height`, or without that height together with the drogue.
    """

    batched = True
    needs = ("up", "v_up")
    commands = ("drogue", "main")

    def __init__(
        self,
        runs: int,
        main_height: Annotated[Metres, Positive] | None = None,
        delay: Annotated[Seconds, NotNegative] = 0.0,
        arming_speed: Annotated[float, NotNegative, Unit("m/s")] = 15.0,
        arming_height: Annotated[Metres, NotNegative] = 20.0,
    ) -> None:
        self._main_height = np.inf if main_height is None else main_height
        self._delay, self._arming_speed, self._arming_height = delay, arming_speed, arming_height
        self._armed, self._main = np.zeros((2, runs), dtype=bool)
        self._apogee_time = np.full(runs, np.inf)

    def command(self, estimate: Estimate, reference: Signals, time: float) -> Signals:
        up, climb = estimate["up"], estimate["v_up"]
        self._armed |= (climb > self._arming_speed) & (up > self._arming_height)
        falling = self._armed & (climb <= 0.0)
        self._apogee_time = np.minimum(self._apogee_time, np.where(falling, time, np.inf))
        drogue = time >= self._apogee_time + self._delay
        self._main |= drogue & (up < self._main_height)
        return {"drogue": drogue.astype(float), "main": self._main.astype(float)}
