"""`nlsys explain`."""

import math
from dataclasses import replace
from typing import Annotated, Any

import typer

from nlsys.cli.commands.authoring.check import Style
from nlsys.cli.options import ModelName
from nlsys.cli.output import tables
from nlsys.cli.output.messages import note, printable, with_progress
from nlsys.cli.trace import tracer_of
from nlsys.language.diagnostics import display_width
from nlsys.runs.settings import POPULATION, Settings
from nlsys.support.errors import SettingError
from nlsys.support.limits import Schedule
from nlsys.support.text import counted

# For growth that would never end, and has no stop.
_FEW_STEPS = 10


def explain(
    settings: Settings,
    model: ModelName,
    format: Annotated[Style, typer.Option("--format", help="How to print it.")] = Style.text,
    ir: Annotated[
        bool, typer.Option("--ir", help="Print each stage of compiling it instead.")
    ] = False,
) -> None:
    """Show a grammar's parts, what to expect of it, and what fires in 100 neurons, or -n."""
    if ir:
        _print_stages(settings, model, format)
        return
    tracer = tracer_of(model, settings, "explain")
    from nlsys.analysis.theory.expectations import expectation
    from nlsys.runs.explanation import explanation
    from nlsys.runs.parallel.threads import in_order

    schedule = tracer.run.schedule
    steps = None if schedule.stop == math.inf else math.ceil(schedule.stop / schedule.dt - 1e-9)
    expected = expectation(tracer.grammar, steps)
    if steps is None and expected.counts is None and expected.factor is not None:
        note(f"no mean size is in sight, so the neurons stop after {_FEW_STEPS} steps; see --steps")
        tracer.run = replace(tracer.run, schedule=Schedule.of(_FEW_STEPS, None, schedule.dt))
        expected = expectation(tracer.grammar, steps := _FEW_STEPS)

    def counts(index: int) -> Any:
        string, firings = tracer.grow(index)
        return string.counts(), firings

    indices = settings.indices(POPULATION)
    neurons = with_progress(in_order(counts, indices, settings.jobs), len(indices))
    result = explanation(tracer, expected, steps, neurons)
    if format == "json":
        tables.print_json(result)
    else:
        _print(result)


def _print_stages(settings: Settings, model: str, format: Style) -> None:
    if format == "json":
        raise SettingError("--ir prints listings, which have no JSON form; leave out --format")
    from nlsys.compiler.stages import stages
    from nlsys.runs.grammar import LoadedGrammar

    for line in stages(LoadedGrammar.load(model).variant(settings.params or {}).grammar):
        print(printable(line))


def _print(result: dict[str, Any]) -> None:
    when = "at the end" if result["steps"] is None else f"after {counted(result['steps'], 'step')}"
    grown = f"{counted(result['neurons'], 'neuron')} of seed {result['seed']}"
    print(printable(f"{result['model']}: {grown}"))
    titles = {
        "params": "Params",
        "symbols": f"Symbols, with their mean counts {when}",
        "productions": "Productions, with how often each fired in a neuron",
    }
    for key, title in titles.items():
        if result[key]:
            print(f"\n{title}\n{_table(result[key])}", end="")
    never = [row for row in result["productions"] if not row["fired"]]
    print(
        f"\n{counted(len(never), 'production')} never fired:" if never else "\nAll of them fired."
    )
    for row in never:
        print(printable(f"  line {row['line']}  {row['production']}"))
    print(f"\n{result['verdict']}")
    if (factor := result["growth_factor"]) is not None:
        print(f"The spectral radius of the mean matrix of a step is {factor:.6g}.")


def _table(rows: list[tables.Row]) -> str:
    """Leave out empty columns, and pad texts, which would else be set to the right."""
    columns = {}
    for name in rows[0]:
        cells = [name, *(row[name] for row in rows)]
        if isinstance(cells[1], str):
            width = max(map(display_width, cells))
            cells = [cell + " " * (width - display_width(cell)) for cell in cells]
        if any(row[name] not in (None, "") for row in rows):
            columns[cells[0]] = cells[1:]
    shown = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return "".join(tables.lines(list(columns), shown))
