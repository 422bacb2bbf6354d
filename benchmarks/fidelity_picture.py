"""Draws cells grown from a fit to each population, for docs/fitting.md.

python benchmarks/fidelity_picture.py POPULATIONS docs/images/fitted.png
"""

import sys
import tempfile
from pathlib import Path

from PIL import Image

import nlsys

SIZE = 700

folders = sorted({path.parent for path in Path(sys.argv[1]).rglob("*.swc")})
sheet = Image.new("RGB", (2 * SIZE, (len(folders) + 1) // 2 * SIZE), "white")
with tempfile.TemporaryDirectory() as scratch:
    for at, folder in enumerate(folders):
        real = (nlsys.read(path).only("dendrite") for path in sorted(folder.glob("*.swc")))
        model = nlsys.parse(nlsys.fit(real).text, name=folder.name.split("_")[0])
        nlsys.draw(model.population(4, seed=1), f"{scratch}/cells.png", size=SIZE, view="xy")
        part = Image.open(f"{scratch}/cells.png")
        corner = (
            at % 2 * SIZE + (SIZE - part.width) // 2,
            at // 2 * SIZE + (SIZE - part.height) // 2,
        )
        sheet.paste(part, corner)
sheet.quantize(64).save(sys.argv[2], optimize=True)
