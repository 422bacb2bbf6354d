"""Collects a program's instructions, registers, forms and names of choices."""

from dataclasses import dataclass

from nlsys.engine.bytecode import FIXED_REGISTERS, NEXT, TURTLE, Site
from nlsys.support.symbols import Form


@dataclass(eq=False)
class Label:
    """An address that may be used before it is known."""

    address: int = 0


class Assembler:
    def __init__(self) -> None:
        self.code: list[int | Label] = [NEXT]
        self.registers = [0.0] * FIXED_REGISTERS
        self.registers[TURTLE + 3] = 1.0
        self.forms: dict[Form, int] = {}
        self.labels: dict[str, int] = {}
        self.sites: dict[int, Site] = {}
        self._constants: dict[float, int] = {}

    def write(self, *instruction: int | Label, site: Site | None = None) -> None:
        if site:
            self.sites[len(self.code)] = site
        self.code += instruction

    def place(self, label: Label) -> None:
        label.address = len(self.code)

    def fresh(self, count: int) -> list[int]:
        """Return unused registers, next to each other."""
        self.registers += [0.0] * count
        return list(range(len(self.registers) - count, len(self.registers)))

    def constant(self, value: float | str) -> int:
        if isinstance(value, str):
            value = self.labels.setdefault(value, len(self.labels))
        if value not in self._constants:
            self._constants[value] = len(self.registers)
            self.registers.append(float(value))
        return self._constants[value]

    def form(self, form: Form) -> int:
        return self.forms.setdefault(form, len(self.forms))

    def finished(self) -> list[int]:
        # The machine reads a few operands ahead, whatever the instruction.
        return [each.address if isinstance(each, Label) else each for each in self.code] + [0] * 6
