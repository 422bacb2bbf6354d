"""Gathers the subcommands, and turns a user's mistake into a message and an exit status."""

import io
import os
import sys
import warnings
from typing import Annotated

import typer

from nlsys.cli import check, compare, convert, grow, plot, render, series, shipped, stats
from nlsys.cli.messages import complain, show_warning, shown
from nlsys.cli.options import with_growth_options
from nlsys.support.errors import NlsysError, NlsysWarning
from nlsys.support.text import reason
from nlsys.support.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command("check")(check.check)
app.command("grow")(with_growth_options(grow.grow))
app.command("render")(with_growth_options(render.render))
app.command("stats", epilog=stats.FEATURE_HELP)(with_growth_options(stats.stats))
app.command("features")(stats.list_features)
app.command("plot")(with_growth_options(plot.plot))
app.command("compare")(with_growth_options(compare.compare))
app.command("series")(with_growth_options(series.series))
app.command("convert")(convert.convert)
app.command("list")(shipped.list_grammars)
app.command("new")(shipped.new)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"nlsys {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Grow neurons from stochastic L-system grammars in the N++ language.

    Try: nlsys render pyramidal -o cell.png
    """


def run(arguments: list[str]) -> int:
    """Run a command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Strings hold Greek letters, and must read back whatever the locale.
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    shown.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("always", NlsysWarning)
        warnings.showwarning = show_warning
        try:
            try:
                app(arguments, prog_name="nlsys")
            finally:
                sys.stdout.flush()
        except SystemExit as ending:
            return int(ending.code or 0)
        except NlsysError as error:
            complain(error)
        except MemoryError:
            complain(
                "the machine has no memory left; try fewer or smaller neurons, or fewer --jobs"
            )
        except OSError as error:
            if not isinstance(error, BrokenPipeError):
                complain(f"{error.filename or 'standard output'}: {reason(error)}")
            # Python would fail again as it exits, on what is still unwritten.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 1
