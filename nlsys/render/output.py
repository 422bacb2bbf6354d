"""Writes neurons as a mesh or a picture, whichever the file's suffix asks for.

Importing this module is cheap: NumPy, Matplotlib, Numba and PyVista wait until they are needed.
"""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from nlsys.render.settings import SIDES, SIZES, VIEWS, TooLargeError
from nlsys.support.atomic import replacing
from nlsys.support.errors import NlsysWarning, SettingError
from nlsys.support.limits import whole_number
from nlsys.support.paths import MESH_SUFFIXES, PICTURE_SUFFIXES
from nlsys.support.version import __version__

if TYPE_CHECKING:
    from nlsys.neuron.morphology import Morphology

# Beyond ten by ten, a cell on a sheet is too small to tell anything from.
MAX_SHEET = 100


def check_target(path: Path, count: int) -> None:
    """Refuse a file that `render` could not fill with `count` neurons, before any is grown."""
    if path.suffix.lower() not in MESH_SUFFIXES + PICTURE_SUFFIXES:
        problem = f"cannot render to '{path.suffix}'" if path.suffix else "the name has no suffix"
        raise SettingError(
            f"{path}: {problem}; a mesh ends in {', '.join(MESH_SUFFIXES)} "
            f"and a picture in {', '.join(PICTURE_SUFFIXES)}"
        )
    if not 1 <= count <= MAX_SHEET:
        raise SettingError(f"{path}: one file shows from 1 to {MAX_SHEET} neurons, not {count:,}")


def check_settings(*, sides: int = 12, view: str = "auto", size: int = 1600) -> None:
    """Refuse settings that `render` would refuse, before any neuron is grown."""
    whole_number("--sides", sides, *SIDES)
    whole_number("--size", size, *SIZES)
    if view not in VIEWS:
        raise SettingError(f"--view must be one of {', '.join(VIEWS)}, not {view!r}")


def render(
    cells: Sequence[tuple[str, "Morphology"]],
    path: Path,
    *,
    sides: int = 12,
    spines: bool = True,
    view: str = "auto",
    size: int = 1600,
    dashed: bool = False,
    seed: int | None = None,
) -> None:
    """Write named neurons to one file, atomically. Several are laid out on a grid.

    `sides` is the number of faces around a tube in a mesh. `view` and `size`, the longer side in
    pixels, are for pictures. The seed that grew the neurons is kept as a comment.
    """
    check_target(path, len(cells))
    check_settings(sides=sides, view=view, size=size)
    # STL has 80 bytes for this, which any seed fits in.
    note = f"nlsys {__version__}; lengths in um" + ("" if seed is None else f"; seed {seed}")
    try:
        if path.suffix.lower() in MESH_SUFFIXES:
            _write_mesh([morphology for _, morphology in cells], path, sides, spines, note)
        else:
            from nlsys.render.picture import write_picture

            write_picture(
                cells, path, spines=spines, view=view, size=int(size), dashed=dashed, note=note
            )
    except TooLargeError as error:
        raise TooLargeError(f"{path}: {error}") from None


def _write_mesh(cells: list["Morphology"], path: Path, sides: int, spines: bool, note: str) -> None:
    from nlsys.render.mesh import surface_of
    from nlsys.render.meshfiles import WRITERS

    surface = surface_of(cells, sides=sides, spines=spines)
    with replacing(path) as temporary, temporary.open("wb") as file:
        WRITERS[path.suffix.lower()](surface, file, note)
    if not len(surface.points):
        message = f"{path}: the mesh is empty, because there is neither cable nor a soma"
        warnings.warn(message, NlsysWarning, stacklevel=3)
