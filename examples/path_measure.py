"""Asks a cell's path measure how its cable is shared out, and draws it without its axon."""

import nlsys

measure = nlsys.load("pyramidal").grow(seed=1).measure
print(f"{measure.mass} sections, of which {measure.active} end in a tip")

for name, kind in [("axon", 2), ("basal", 3), ("apical", 4)]:
    arbor = nlsys.PathMeasure(atom for atom in measure if atom.kind == kind)
    terminal = arbor.integrate(lambda atom: atom.active * atom.length)
    print(f"{name}: {arbor.total_length:.0f} µm, {terminal / arbor.total_length:.0%} terminal")

dendrites = nlsys.PathMeasure(atom for atom in measure if atom.kind != 2)
nlsys.Neuron(dendrites.to_string()).save("dendrites.png")
print("wrote dendrites.png")
