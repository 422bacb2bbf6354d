#!/bin/sh
# Installs a wheel or a git URL into a fresh environment, and uses it away from the checkout.
# Usage: try_install.sh PYTHON WHEEL_OR_URL
set -eu
home="$(mktemp -d)"
trap 'rm -rf "$home"' EXIT

"$1" -m venv "$home/env"
"$home/env/bin/python" -m pip install --quiet --disable-pip-version-check "$2"
cd "$home"
env/bin/nlsys render pyramidal --seed 1 -o cell.ply
env/bin/nlsys render pyramidal --seed 1 -o cell.png
env/bin/python -c "
import nlsys, pyvista
grown = nlsys.load('pyramidal').grow(seed=1).mesh()
assert pyvista.read('cell.ply').n_cells == grown.n_cells > 0
"
echo "$2 works when installed"
