"""One growing neuron, as Python holds it: its state, and the string that is read out of that."""

import copy
import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nlsys.environment.cell_frame import WORLD, CellFrame
from nlsys.environment.world import World
from nlsys.language.checked import Message
from nlsys.language.declared import Resource
from nlsys.native.records import (
    U32,
    Array,
    Owner,
    Record,
    borrow,
    items_of,
    pointer_to,
    record,
    size_of,
    taken_from,
)
from nlsys.neuron.pose import Pose
from nlsys.neuron.string import Arrays, String
from nlsys.runtime import turns
from nlsys.runtime.driver.placing import placed
from nlsys.runtime.driver.program import Program
from nlsys.runtime.library import RUNTIME
from nlsys.runtime.state import HEADER, Node, State
from nlsys.support.arrays import Floats
from nlsys.support.limits import FOREVER, Limits, Schedule

# A thread keeps a store of up to this many words for its next neuron, as fresh pages are slow.
_KEPT_WORDS = 1 << 23


class Member(NamedTuple):
    program: Program
    seed: int
    schedule: Schedule
    index: int  # type: ignore[assignment]
    frame: CellFrame = WORLD


@record
class _Store(Record):
    words: Array[float]


class _Spare(threading.local):
    def __init__(self) -> None:
        self.store = Owner(_Store())


_spare = _Spare()


class GrowingNeuron:
    def __init__(self, member: Member, limits: Limits) -> None:
        self.member, self.program = member, member.program
        # The state points into the linked program, so this keeps that alive.
        self._linked = self.program.linked
        self._owner = Owner(State(tables=self._linked.tables))
        self.state, setting, schedule = (
            self._owner.value,
            self._owner.value.setting,
            member.schedule,
        )
        setting.stride, setting.last_stop = schedule.dt, schedule.stop
        setting.origin = Pose(member.frame.origin, member.frame.quaternion)
        setting.x_axis, setting.y_axis, setting.z_axis = member.frame.axes
        setting.most_steps = limits.steps if schedule.stop == math.inf else FOREVER
        setting.most_work, setting.most_bytes = limits.work * 10**6, limits.memory << 20

    def enter(self, world: World) -> None:
        """Share an index of cable, and resources, with whatever else is in this world."""
        program = self.program
        if world.index and program.is_indexed:
            self.state.index, self.state.is_indexed = pointer_to(world.index.value), True
        if program.subjects:
            arrays = (
                world.stocks[x.name].packed if isinstance(x, Resource) else program.packed[x]
                for x in program.subjects
            )
            self._data = (Array * len(program.subjects))(*map(borrow, arrays))
            self.state.data = borrow(self._data)

    def take_spare_store(self) -> None:
        spare, state = _spare.store.value, self.state
        if not state.words.allocation and 8 * spare.words.capacity <= state.setting.most_bytes:
            state.words = taken_from(spare.words)

    def give_up_store(self) -> None:
        """The neuron cannot be read or go on afterwards, but it can be started again."""
        given = Owner(_Store(taken_from(self.state.words)))
        if _spare.store.value.words.capacity < given.value.words.capacity <= _KEPT_WORDS:
            _spare.store = given

    @property
    def words(self) -> int:
        """About how many 8-byte words a copy takes."""
        return self._owner.size // 8

    def copy(self) -> "GrowingNeuron":
        twin = copy.copy(self)
        twin._owner = self._owner.copy()
        twin.state = twin._owner.value
        return twin

    def read_out(self) -> String:
        state, program = self.state, self.program
        codes, values = np.empty(state.record_count, np.uint16), np.empty(state.value_count + 2)
        cones = np.empty(state.waiting.count + state.sites.count, np.int64)
        strings = turns.Strings(borrow(codes), borrow(values), borrow(cones))
        RUNTIME.call(turns.read_out, state, strings)
        codes.resize(strings.end.codes, refcheck=False)
        values.resize(strings.end.values, refcheck=False)
        arrays, cones = Arrays(program.forms, codes, values), cones[: strings.end.cones]
        arrays, cones = placed(arrays, cones, self.member.frame, program.angle is not None)
        return String(*arrays, program.labels, cones, program.angle)

    @property
    def store(self) -> Floats:
        """A view of the string's words, which holds until the neuron next grows."""
        return np.frombuffer(items_of(self.state.words, float), float)

    def waiting(self) -> tuple[NDArray[np.int64], NDArray[np.uint16]]:
        """Return the records of the live modules, and their forms."""
        records = np.frombuffer(items_of(self.state.waiting, U32), np.uint32).astype(np.int64)
        return records, self.store.view(np.uint16)[4 * records + Node.form.offset // 2]  # type: ignore[attr-defined]

    def mail(self) -> Iterator[tuple[Message, NDArray[np.int64]]]:
        """Yield each message that waits, with a row for each module: its words and its pose's."""
        records, forms = self.waiting()
        for form, message in self.program.messages.items():
            if len(senders := records[forms == form]):
                words = np.arange(message.form.width + size_of(Pose) // 8)
                yield message, senders[:, None] + HEADER + words
