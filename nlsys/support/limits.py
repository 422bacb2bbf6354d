"""When a run ends, and the limits that stop one that would not."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from nlsys.support.errors import SettingError

MAX_MEMORY = 1024
MAX_STEPS = 1_000_000
MAX_WORK = 500
# The engine numbers the string's 8-byte words in 32 bits, and its steps in 64.
_MOST_MEMORY = 32_000
FOREVER = 2**62
MAX_SEED = 2**128 - 1


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return a setting as a plain integer, or refuse it."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if is_whole and not isinstance(value, bool):
        number = int(value)  # type: ignore[call-overload]
        if least <= number and (most is None or number <= most):
            return int(number)
    wanted = f"from {least} up" if most is None else f"from {least} to {most:,}"
    raise SettingError(f"{name} must be a whole number {wanted}, not {value!r}")


def duration(name: str, value: object, may_be_zero: bool) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and 0 <= value <= 1e300 and (may_be_zero or value):  # type: ignore[operator]
        return float(value)  # type: ignore[arg-type]
    wanted = "0 or more" if may_be_zero else "more than 0"
    raise SettingError(f"{name} must be a finite number, {wanted}, not {value!r}")


@dataclass(frozen=True)
class Limits:
    """What one neuron may take before its growth is stopped as a runaway."""

    memory: int = MAX_MEMORY
    """MiB for the growing string."""
    steps: int = MAX_STEPS
    """Steps, where neither the grammar nor the caller says how long to run."""
    work: int = MAX_WORK
    """Millions of the engine's operations."""

    def __post_init__(self) -> None:
        most = {"memory": _MOST_MEMORY, "steps": FOREVER, "work": FOREVER // 10**6}
        for name, highest in most.items():
            checked = whole_number(f"the limit on {name}", getattr(self, name), 1, highest)
            object.__setattr__(self, name, checked)


@dataclass(frozen=True)
class Schedule:
    """How many steps to take, and how long each is. Without `steps`, a run ends when adult."""

    steps: int | None
    dt: float
    end: float | None = None
    """The time at which the last step is cut off, if time ends the run."""

    @classmethod
    def of(cls, steps: int | None, time: float | None, dt: float) -> "Schedule":
        dt = duration("dt", dt, may_be_zero=False)
        if steps is not None:
            steps = min(whole_number("steps", steps, 0), FOREVER)
        if time is None:
            return cls(steps, dt)
        time = duration("time", time, may_be_zero=True)
        # 0.9 / 0.3 is a little over 3, which must not make a fourth step.
        needed = math.ceil(min(time / dt * (1 - 1e-12), FOREVER))
        return cls(steps, dt) if steps is not None and steps < needed else cls(needed, dt, time)

    @property
    def last_dt(self) -> float:
        if self.end is None or self.steps is None:
            return self.dt
        left = self.end - (self.steps - 1) * self.dt
        # A whole last step is exactly as long as it is in a longer run.
        return self.dt if left > self.dt - 2e-12 * self.end else left

    def time_after(self, steps: int) -> float:
        return self.end if self.end is not None and steps == self.steps else steps * self.dt
