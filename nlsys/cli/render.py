"""`nlsys render`."""

from typing import Annotated

import typer

import nlsys
from nlsys.cli.inputs import Inputs
from nlsys.cli.options import Growth, option
from nlsys.render import output
from nlsys.support.errors import SettingError
from nlsys.support.paths import as_path


def render(
    growth: Growth,
    name: Annotated[
        str, typer.Argument(metavar="INPUT", help="A grammar, a saved neuron or a folder of them.")
    ],
    out: Annotated[
        str,
        option(
            "-o", "--output", metavar="OUT", help="A .png, .svg, .ply, .stl, .obj, .vtp or .glb."
        ),
    ],
    sides: Annotated[int, option("--sides", metavar="N", help="Faces around a tube.")] = 12,
    no_spines: Annotated[bool, typer.Option("--no-spines", help="Leave the spines out.")] = False,
    view: Annotated[
        str, option("--view", metavar="|".join(output.VIEWS), help="The plane of a picture.")
    ] = "auto",
    size: Annotated[
        int, option("--size", metavar="PIXELS", help="A picture's longer side.")
    ] = 1600,
    dashed: Annotated[
        bool, typer.Option("--dashed", help="In a picture, dash the sections that end in a fork.")
    ] = False,
) -> None:
    """Write a picture or a mesh. Several neurons are laid out on a grid."""
    path = as_path(out)
    output.check_target(path, growth.count or 1)
    output.check_settings(sides=sides, view=view, size=size)
    inputs = Inputs([name], growth)
    inputs.note_unheeded(but="-n")
    inputs.keep_first(growth.count or inputs.count)
    if inputs.count > output.MAX_SHEET:
        raise SettingError(
            f"{name}: holds {inputs.count:,} neurons, but one file shows at most "
            f"{output.MAX_SHEET}; add -n to draw only the first few"
        )
    neurons = inputs.neurons()
    nlsys.draw(
        neurons, path, sides=sides, spines=not no_spines, view=view, size=size, dashed=dashed
    )
