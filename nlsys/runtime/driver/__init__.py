"""The side of the runtime that Python runs: limits, interrupts, messages and errors."""
