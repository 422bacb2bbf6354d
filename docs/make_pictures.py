"""Makes the gallery page and every picture in the manual. Run it with `make pictures`."""

import os
import runpy
from pathlib import Path

import nlsys
from nlsys.language.shipped import shipped_grammar, title

DOCS = Path(__file__).resolve().parent
CELLS = ("pyramidal", "purkinje", "granule", "stellate", "motoneuron", "cultured")
INTRODUCTION = """# Gallery

Each row is the first three neurons of one seed. These grammars give a typical look, and are not
fitted to data. `nlsys new NAME` copies one to edit, and `make pictures` makes this page.
"""


def main() -> None:
    sections = [INTRODUCTION]
    for name in CELLS:
        cells = nlsys.load(name).population(3, seed=4)
        nlsys.draw(cells, DOCS / "images" / f"{name}.png", view="xy", size=1200)
        sections.append(
            f"## `{name}`\n\n{title(shipped_grammar(name))}\n\n![{name}](images/{name}.png)\n"
        )
    (DOCS / "gallery.md").write_text("\n".join(sections), encoding="utf-8")
    for name, every, seed in [("snake_figure5", 20, 2), ("snake_figure8", 10, 3)]:
        stages = []
        for time, cell in nlsys.load(name).snapshots(every_time=every, seed=seed):
            cell.name = f"t = {time:g}"
            stages.append(cell)
        # The paper dashes inactive paths in the first only.
        nlsys.draw(stages, DOCS / "images" / f"{name}.png", size=1200, dashed=name.endswith("5"))
    os.chdir(DOCS / "images")
    runpy.run_path(str(DOCS.parent / "examples" / "theory.py"))


if __name__ == "__main__":
    main()
