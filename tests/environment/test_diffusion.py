"""Both ways of diffusing must equal the exponential of the grid's Laplacian."""

import numpy as np
import pytest
from scipy.linalg import expm

from nlsys.environment.fields.diffusion import Stock
from nlsys.environment.fields.grids import SPACING, VALUES
from nlsys.runs.grammar import LoadedGrammar


def laplacian(count, step):
    links = np.diff(np.eye(count), axis=0)
    return -links.T @ links / step**2


@pytest.mark.parametrize("elapsed", [1e-9, 0.1, 1.7, 3.3, 50])
@pytest.mark.parametrize("shape", [(40, 37, 0), (2, 3, 70), (1, 1, 1), (0, 5, 0), (9, 11, 13)])
def test_a_resource_diffuses_exactly_and_keeps_its_mass(shape, elapsed):
    box = ", ".join(str(0.99 * count) for count in shape)
    text = f"field f = resource(vec(0, 0, 0), vec({box}), 1, diffusion=1)\naxiom t(f())"
    ((resource, packed),) = LoadedGrammar.parse(text, "dish").default.packed.items()
    stock, shape = Stock(resource, packed), np.maximum(shape, 1)
    values = stock.packed[VALUES:].reshape(2, *shape)[0]
    values[:] = expected = np.random.default_rng(1).exponential(size=shape)
    mass = values.sum()
    for axis, count in enumerate(shape):
        spread = expm(elapsed * laplacian(count, packed[SPACING + axis]))
        expected = np.moveaxis(np.tensordot(spread, expected, (1, axis)), 0, axis)
    stock.advance(elapsed)
    np.testing.assert_allclose(values, expected, rtol=1e-12, atol=1e-14)
    assert values.sum() == pytest.approx(mass, rel=1e-14)
