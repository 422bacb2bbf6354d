"""Opens a saved neuron, in the format that its suffix names."""

from pathlib import Path

from nlsys.api.neuron import Neuron, tell
from nlsys.support.errors import FileError, SettingError
from nlsys.support.paths import NEURON_SUFFIXES, PathLike, as_path
from nlsys.support.text import read_text


def read(path: PathLike) -> Neuron:
    """Return the neuron in an .swc, .nps or .json file."""
    path = as_path(path)
    if path.suffix.lower() not in NEURON_SUFFIXES:
        known = ", ".join(NEURON_SUFFIXES)
        raise FileError(f"{path}: not a saved neuron, whose name would end in one of {known}")
    return {".swc": _swc, ".nps": _nps, ".json": _json}[path.suffix.lower()](path)


def _nps(path: Path) -> Neuron:
    from nlsys.formats import nps

    # In the wrong code page, λ would silently become some other symbol.
    string, provenance = nps.loads(read_text(path, nps.MAX_BYTES, legacy=False), str(path))
    return Neuron(string, name=path.stem, provenance=provenance)


def _swc(path: Path) -> Neuron:
    from nlsys.formats import swc_header, swc_read
    from nlsys.neuron.encode import string_of

    text = read_text(path, swc_read.MAX_BYTES)
    provenance, original = swc_header.read_header(text, str(path))
    morphology, notes = swc_read.loads(text, str(path))
    tell(path, notes)
    neuron = Neuron(string_of(morphology), name=path.stem, provenance=provenance)
    # The turtle would find the file's numbers again only to within rounding.
    neuron._morphology, neuron._original = morphology, original
    return neuron


def _json(path: Path) -> Neuron:
    from nlsys.formats import measure_json
    from nlsys.neuron.encode import string_of
    from nlsys.neuron.measure import morphology_of

    measure, provenance = measure_json.loads(read_text(path, measure_json.MAX_BYTES), str(path))
    try:
        morphology = morphology_of(measure)
    except SettingError as error:
        raise FileError(f"{path}: {error}") from None
    neuron = Neuron(string_of(morphology), name=path.stem, provenance=provenance)
    neuron._morphology, neuron.measure = morphology, measure
    return neuron
