"""Compiles the sweep of the turtle over the whole string, which `sweep_part.py` runs."""

from nlsys.engine import bytecode as op
from nlsys.engine import sweep_part
from nlsys.engine.assembler import Assembler, Label
from nlsys.engine.routine import Routine
from nlsys.support.symbols import Form


def _write(out: Assembler, action: int, angle: float = 0.0) -> None:
    out.parts.add(op.SWEEP)
    out.write(op.SWEEP, action, out.constant(angle))


class Sweep:
    """A subroutine, which is written once."""

    def __init__(self, out: Assembler) -> None:
        self._out, self._start, (self._mark,) = out, Label(), out.fresh(1)
        self.is_called = False

    def call(self) -> None:
        self._out.write(op.CLEAR, self._mark, 1)
        self._out.write(op.FORCE, self._start, self._mark)
        self.is_called = True

    def write_drawing(self) -> int:
        """Write the last sweep of a run, and return its address."""
        out, address = self._out, self._out.place().address
        out.write(op.MOVE, op.DRAWING, out.constant(1))
        self.call()
        _write(out, sweep_part.FINISH)
        return address

    def write(self, images: dict[Form, Routine], angle: float) -> dict[Form, int]:
        """Return the address at which the sweep takes each form that has an interpretation."""
        out, addresses = self._out, {}
        out.place(self._start)
        _write(out, sweep_part.START)
        again = out.place()
        _write(out, sweep_part.GO_ON, angle)
        out.write(op.RESUME, self._mark)
        for form, image in images.items():
            addresses[form] = out.place(head=image.rule.span).address
            out.write(op.LOAD, image.first, form.width)
            out.write(op.CALL, image.start, 0, 0, image.first, 0)
            _write(out, sweep_part.CLOSE)
            out.write(op.JUMP, again)
        return addresses
