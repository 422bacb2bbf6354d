"""Builds a grammar on a shipped one, and watches its cell grow on a contact sheet."""

import nlsys

model = nlsys.parse("""
use pyramidal
param height = 320     # a cell of layer 2/3 lies close to the pia
param basals = 9
""")

stages = []
for steps in (15, 40, 80, None):
    # A shorter run of one seed is the true past of a longer one.
    cell = model.grow(seed=1, steps=steps)
    cell.name = f"step {cell.provenance.steps}"
    stages.append(cell)
nlsys.draw(stages, "stages.png", view="xy")
print("wrote stages.png")
