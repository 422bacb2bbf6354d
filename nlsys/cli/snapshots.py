"""`--every`: what its value means, and how the snapshots' files are named."""

import math
from decimal import Decimal
from typing import NamedTuple

from nlsys.language.diagnostics import quoted
from nlsys.support.errors import SettingError
from nlsys.support.limits import FOREVER, Schedule, quantity, whole_number


class Every(NamedTuple):
    amount: float
    unit: str
    """`steps` or `time`, or empty for whichever ends the run."""

    @classmethod
    def of(cls, text: str) -> "Every":
        unit, _, number = (part.strip() for part in text.rpartition("="))
        try:
            if unit in ("", "steps", "time"):
                return cls(quantity("--every", float(number), may_be_zero=False), unit)
        except ValueError:
            pass
        raise SettingError(f"--every takes a number, steps=K or time=T, not {quoted(text)}")

    def within(self, schedule: Schedule) -> "Every":
        """Settle the unit. If nothing ends the run, a fraction can only be a time."""
        is_time = schedule.is_by_time or (schedule.stop == math.inf and self.amount % 1 > 0)
        unit = self.unit or ("time" if is_time else "steps")
        if unit == "steps":
            whole_number("--every, which counts steps here,", self.amount, 1, FOREVER)
        return Every(self.amount, unit)

    def time(self, schedule: Schedule) -> float:
        return self.amount if self.unit == "time" else self.amount * schedule.dt

    def label(self, time: float, schedule: Schedule) -> str:
        """Return a name for a moment. All have the same decimals, so that they sort in order."""
        if self.unit == "steps":
            return f"step{math.ceil(time / schedule.dt * (1 - 1e-12)):04d}"
        given = [self.amount, *[schedule.stop] * (schedule.stop < math.inf)]
        decimals = max(-int(Decimal(f"{x:.12g}").as_tuple().exponent) for x in given)
        return f"time{time:.{max(decimals, 0)}f}"
