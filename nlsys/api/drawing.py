"""Shows neurons: as meshes, and as the files that are looked at rather than read back."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING

from nlsys.neuron.morphology import Morphology
from nlsys.neuron.provenance import Provenance
from nlsys.render import output
from nlsys.support.errors import SettingError
from nlsys.support.paths import PathLike, as_path

if TYPE_CHECKING:
    import pyvista


class Drawable(ABC):
    """The side of a Neuron that shows it."""

    name: str
    provenance: Provenance | None

    @property
    @abstractmethod
    def morphology(self) -> Morphology: ...

    def mesh(self, *, sides: int = 12, spines: bool = True) -> "pyvista.PolyData":
        """Return the surface in µm, with `sides` faces around each tube."""
        from nlsys.render.mesh import mesh_of

        return mesh_of(self.morphology, sides=sides, spines=spines)

    @property
    def _seed(self) -> int | None:
        return self.provenance.seed if self.provenance else None


def draw(
    neurons: Drawable | Iterable[Drawable],
    path: PathLike,
    *,
    sides: int = 12,
    spines: bool = True,
    view: str = "auto",
    size: int = 1600,
    dashed: bool = False,
) -> None:
    """Write a mesh or a picture. Several neurons are laid out on a grid."""
    path = as_path(path)
    cells: list[tuple[str, Morphology]] = []
    seeds = set()
    for neuron in neurons if isinstance(neurons, Iterable) else [neurons]:
        if not isinstance(neuron, Drawable):
            raise SettingError(f"only neurons can be drawn, not {type(neuron).__name__}")
        output.check_target(path, len(cells) + 1)
        cells.append((neuron.name, neuron.morphology))
        seeds.add(neuron._seed)
    seed = seeds.pop() if len(seeds) == 1 else None
    output.render(
        cells, path, sides=sides, spines=spines, view=view, size=size, dashed=dashed, seed=seed
    )
