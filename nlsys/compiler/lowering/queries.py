"""Writes the queries of time, the turtle, the tallies and the surroundings."""

from nlsys.compiler.lowering.locals import Standpoint
from nlsys.compiler.lowering.module import numbered
from nlsys.compiler.lowering.writer import Values, Writer
from nlsys.environment.tables import interpolation
from nlsys.language import queries
from nlsys.language.checked import EnvironmentQuery, Query
from nlsys.native import ir
from nlsys.neuron import rotation
from nlsys.runtime import surroundings, tables
from nlsys.support.symbols import VECTOR

_OF_CLOCK = {"time", "phase", *queries.OF_STEP}
_OF_CELL = dict(
    zip(queries.OF_CELL, ("origin.position", "x_axis", "y_axis", "z_axis"), strict=False)
)
_AXES = {"heading": rotation.heading, "left": rotation.left, "up": rotation.up}
_TALLIES = {
    "tips": tables.TIPS, "arbor_tips": tables.TIPS,
    "total_length": tables.LENGTH, "arbor_length": tables.LENGTH,
}  # fmt: skip
# These grow by sums that nothing has checked. The other fields of a frame are finite.
_SUMS = {"position", "soma_position", "path_distance", "branch_length", "since_junction"}
QUESTIONS = (
    *interpolation.QUESTIONS, "wall_distance", "wall_normal", "grid", "consume",
    "cable_distance", "cable_direction", "cable_density", "is_free",
)  # fmt: skip


def field_of(name: str) -> str:
    """Return the field of a frame that a query reads."""
    return "pose.position" if name == "position" else name


def of_frame(writer: Writer, field: str, is_running: bool) -> Values:
    """Read the turtle as it is now, or as it stood at the module."""
    found = writer.load(f"turtle.{field}") if is_running else None
    if found is None:
        count = {"orientation": 4, "position": 3}.get(field.replace("_", ".").split(".")[-1], 1)
        return writer.load_locals(writer.locals.copy_of("frame", field, count))
    values = found if isinstance(found, tuple) else [found]
    return [writer.function.value(each, ir.FLOAT) for each in values]


def axis(writer: Writer, name: str, is_running: bool) -> Values:
    if (name, is_running) not in writer.axes:
        orientation = of_frame(writer, "pose.orientation", is_running)
        # The turtle's own formula writes the instructions, as it is given values of the IR.
        writer.axes[name, is_running] = list(_AXES[name](orientation))  # type: ignore[arg-type]
    return writer.axes[name, is_running]


def birth(writer: Writer, age: str, is_running: bool = False) -> ir.Value:
    """Return the time that `age` or `branch_age` counts from."""
    if age == "branch_age":
        return of_frame(writer, "branch_born", is_running)[0]
    if writer.locals.form is None:
        return writer.load("clock.time")
    return writer.load_locals(writer.locals.copy_of("notes", "born", 1))[0]


def query(writer: Writer, node: Query) -> Values:
    name, function, span = node.name, writer.function, writer.locals.rule.span
    # A rate is evaluated for a source of events, which belongs to an arbor but has no place.
    is_of_source = writer.locals.standpoint is Standpoint.NOWHERE and not node.running
    if name in _OF_CLOCK:
        return [writer.load(f"clock.{name}")]
    if name == queries.IS_TURNED:
        return [function.value(float(writer.module.is_turned))]
    if name in _OF_CELL:
        return list(writer.load(f"setting.{_OF_CELL[name]}"))
    if name in _AXES:
        return axis(writer, name, node.running)
    if name == "children":
        return writer.load_locals(writer.locals.copy_of("notes", name, 1))
    if name == "until_junction":
        # It is found on entry, before the routine cuts the edge.
        return writer.load_locals(writer.locals.copy_of("cable", name, 1))
    if name in ("age", "branch_age"):
        # A branch that this step is writing comes to be only at its end.
        return [
            function.maximum(writer.load("clock.time") - birth(writer, name, node.running), 0.0)
        ]
    if name == "kind" and is_of_source:
        return [writer.state.field("arbors").item(writer.load("thinning.arbor")).field(name).load()]
    if name in queries.TALLIES:
        counters = writer.module.layout.counters
        index: ir.Operand = counters[node.symbol] if node.symbol else _TALLIES[name]
        if name in queries.OF_ARBOR:
            arbor = (
                writer.load("thinning.arbor")
                if is_of_source
                else function.value(of_frame(writer, "arbor", node.running)[0], ir.INT)
            )
            index = arbor * (tables.FIRST_COUNTER + len(counters)) + index
        values = [writer.state.field("tallies").item(index).field("shown").load()]
    else:
        values = of_frame(writer, field_of(name), node.running)
    if name in _SUMS or _TALLIES.get(name) == tables.LENGTH:
        for value in values:
            writer.checks.finite(span, name, [], value)
    return values


def subject_of(writer: Writer, node: EnvironmentQuery) -> int:
    assert node.subject
    return numbered(writer.module.subjects, node.subject)


def ask(writer: Writer, node: EnvironmentQuery, operands: Values) -> Values:
    name, point, more = node.name, tuple(operands[:3]), [*operands[3:], 0.0]
    direction: tuple[ir.Value, ...] = ()
    if name in interpolation.QUESTIONS:
        question = interpolation.QUESTIONS.index(name)
        answer = writer.call(surroundings.look_up, subject_of(writer, node), question, *operands)
    elif name in ("grid", "consume"):
        consumed_and_overhang = (more[0], 0.0) if name == "consume" else (0.0, more[0])
        subject = subject_of(writer, node)
        answer = writer.call(surroundings.sample_grid, subject, point, *consumed_and_overhang)
    elif node.subject:
        answer, direction = writer.call(surroundings.find_wall, subject_of(writer, node), point)
    else:
        asked = point, more[0], (*of_frame(writer, "segment", node.running), *more[1:4])
        if name == "is_free":
            sample = tuple(of_frame(writer, "sample_position", node.running))
            radius = of_frame(writer, "last_radius", node.running)
            answer = writer.call(surroundings.is_free, *asked, sample, *radius)
        elif name == "cable_density":
            answer = writer.call(surroundings.cable_density, *asked)
        else:
            answer, direction = writer.call(surroundings.nearest_cable, *asked)
    writer.spend(2)
    writer.checks.finite(node.span, name, [], answer)
    return list(direction) if node.type == VECTOR else [answer]
