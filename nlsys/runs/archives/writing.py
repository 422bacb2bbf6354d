"""Grows a population, a tissue or their snapshots into an archive, or resumes one.

The manifest is written before anything grows, and fixes which string belongs at each index. So a
resumed run only has to grow the indices that no shard holds.
"""

import math
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from nlsys.formats import archive
from nlsys.formats.archive import MANIFEST, Manifest
from nlsys.language.check.params import value_text
from nlsys.neuron.batch import Batch
from nlsys.neuron.cell import Cell
from nlsys.runs.archives import shards
from nlsys.runs.cell_sources import CellSource
from nlsys.runs.grammar import LoadedGrammar
from nlsys.runs.parallel.chunks import Progress, spread, unwatched, workers_of
from nlsys.runs.parallel.jobs import batches, each_snapshot
from nlsys.runs.parallel.workers import Workers
from nlsys.runs.run import Run
from nlsys.runs.settings import Settings
from nlsys.runs.snapshots import Every, moments
from nlsys.runs.tissue import TissueRun
from nlsys.runtime.driver.placing import placing_forms
from nlsys.support.errors import FileError, NlsysError, NlsysWarning, SettingError
from nlsys.support.files import atomic, guard, temporary_files
from nlsys.support.limits import FOREVER, Schedule, whole_number
from nlsys.support.text import counted, reason
from nlsys.support.version import __version__


def resuming(folder: Path, settings: Settings) -> Settings:
    """Return the settings with the seed of the archive in a folder, unless they have their own."""
    if settings.seed is not None or not os.path.lexists(folder / MANIFEST):
        return settings
    return replace(settings, seed=archive.read_manifest(folder).seed)


def write_archive(
    folder: Path,
    source: CellSource,
    settings: Settings,
    resume: bool,
    overwrite: bool,
    progress: Progress = unwatched,
) -> tuple[int, int]:
    """Grow whichever strings the archive lacks. Return how many it had, and how many were added."""
    if resume and overwrite:
        raise SettingError("either resume an archive or overwrite it, not both")
    guard.check(folder)
    run, manifest = _planned(source, settings)
    if os.path.lexists(folder) and not folder.is_dir():
        raise FileError(f"{folder}: this is a file, but an archive is a folder")
    try:
        with workers_of(settings.jobs, settings.client) as workers:
            folder.mkdir(parents=True, exist_ok=True)
            with shards.locked(folder):
                _prepare(folder, manifest, resume, overwrite)
                spans = shards.stored_spans(folder, manifest)
                missing = shards.gaps(spans, archive.indices_of(manifest))
                for gap in missing:
                    before = next((span for span in spans if span.stop == gap.start), None)
                    writer = shards.ShardWriter(folder, manifest, before)
                    grown = _grown(run, settings.every, manifest, gap, workers)
                    try:
                        writer.write(progress(grown, len(gap)))
                    except NlsysError as error:
                        raise _with_count(error, folder, manifest) from error.__cause__
    except OSError as error:
        raise FileError(f"{folder}: cannot write there: {reason(error)}") from None
    return sum(map(len, spans)), sum(map(len, missing))


def _grown(
    run: Run | TissueRun, every: Every | None, manifest: Manifest, gap: range, workers: Workers
) -> Iterator[tuple[int, Batch]]:
    """Yield the strings at some indices, in batches with their lengths.

    A tissue or a neuron can only grow from its start, so what comes before them is grown again.
    """
    if archive.is_plain(manifest):
        return (each[1:] for each in spread(batches, [(run, gap)], workers))
    if isinstance(run, TissueRun):
        cells, skipped = run.cells(every), gap.start
    else:
        first, last = (archive.identify(manifest, index)[1] for index in (gap[0], gap[-1]))
        job = partial(each_snapshot, None, every, not workers.seconds)
        results = spread(job, [(run, range(first, last + 1))], workers)
        cells = chain.from_iterable(snapshots for *_, snapshots in results)
        skipped = gap.start % len(manifest.snapshots)
    wanted = zip(gap, islice(cells, skipped, None), strict=False)
    return ((1, _stored(cell, manifest, index)) for index, cell in wanted)


def _stored(cell: Cell, manifest: Manifest, index: int) -> Batch:
    """Return a cell as a shard holds it, with codes that refer to its grammar in the manifest."""
    assert cell.provenance
    own, batch = archive.identify(manifest, index)[0], Batch.of(cell.string, (), cell.provenance)
    code_of = {form: code for code, form in enumerate(own.symbols)}
    codes = np.array([code_of[form] for form in batch.forms], np.uint16)
    drawn = batch.drawn and replace(batch.drawn, codes=codes[batch.drawn.codes])
    if not drawn and any(each.is_drawn for each in (manifest, *manifest.others)):
        # The arrays of drawn strings need a row for this cell too, which stays empty.
        drawn = replace(batch.part(0, 0), starts=0 * batch.starts, steps=batch.steps)
    return replace(batch, first=index, codes=codes[batch.codes], drawn=drawn)


def _with_count(error: NlsysError, folder: Path, manifest: Manifest) -> NlsysError:
    kept, wanted = shards.stored_spans(folder, manifest), len(archive.indices_of(manifest))
    return type(error)(
        f"{error}\nnote: {folder} keeps {sum(map(len, kept)):,} of {counted(wanted, 'neuron')}; "
        "once the cause is mended, --resume goes on from there"
    )


def _planned(source: CellSource, settings: Settings) -> tuple[Run | TissueRun, Manifest]:
    run: Run | TissueRun
    if isinstance(source, LoadedGrammar):
        run = source.run(settings).isolated
        manifest = _manifest_of(source, run, settings.indices())
    else:
        run, types = source.run(settings), tuple(source._types)
        first, *others = (
            _manifest_of(grammar, run.runs[types.index(type)], range(len(types)))
            for type, grammar in enumerate(source.grammars)
        )
        manifest = replace(first, others=tuple(others), types=types)
    labels = _snapshot_labels(settings.every, run.schedule) if settings.every else ()
    whole_number("the number of snapshots", manifest.count * len(labels), 0, FOREVER)
    return run, replace(manifest, snapshots=labels)


def _snapshot_labels(every: Every, schedule: Schedule) -> tuple[str, ...]:
    period, stop = every.period(schedule), schedule.stop
    if stop == math.inf:
        raise SettingError(
            "an archive lists its snapshots before they grow, but this run has no set end; add "
            "--steps or --time, or write a folder of files with --format nps"
        )
    return tuple(every.label(time, schedule) for time in moments(period, schedule.dt, stop, stop))


def _manifest_of(grammar: LoadedGrammar, run: Run, indices: range) -> Manifest:
    placing = placing_forms(run.program.angle is not None) if run.tissue else ()
    return Manifest(
        nlsys=__version__,
        grammar=run.grammar,
        digest=run.digest,
        params=dict(run.params),
        seed=run.seed,
        first=indices.start,
        count=len(indices),
        dt=run.schedule.dt,
        stop=None if run.schedule.stop == math.inf else run.schedule.stop,
        environment=run.environment_name,
        angle=run.program.angle,
        symbols=run.program.forms + placing,
        labels=run.program.labels,
        sources=tuple((Path(f.source.name).name, f.source.text) for f in grammar.file.with_uses),
        is_drawn=run.program.is_interpreted,
        tissue=run.tissue,
    )


def _prepare(folder: Path, manifest: Manifest, resume: bool, overwrite: bool) -> None:
    """Leave the folder with this manifest, and with no shards but those of its run."""
    if not os.path.lexists(folder / MANIFEST):
        if other := next((p for p in folder.iterdir() if not p.name.startswith(".")), None):
            raise FileError(
                f"{folder}: an archive needs a folder of its own, but this one holds {other.name}"
            )
    elif resume:
        _check_same(folder, archive.read_manifest(folder), manifest)
        _discard_damaged(folder, manifest)
    else:
        archive.read_manifest(folder)
        if not overwrite:
            raise FileError(
                f"{folder}: already holds an archive; add --resume to finish it, or --overwrite "
                "to replace it"
            )
        for first in reversed(archive.shards_in(folder)):
            archive.shard_path(folder, first).unlink()
    temporary_files.remove_abandoned(Path(os.path.realpath(folder)).parent)
    temporary_files.remove_abandoned(folder, is_claimed=True)
    if overwrite or not os.path.lexists(folder / MANIFEST):
        data = archive.manifest_text(manifest).encode()
        atomic.write_durably(folder / MANIFEST, lambda file: file.write(data))


def _discard_damaged(folder: Path, manifest: Manifest) -> None:
    """Read every shard in full. One of another run is refused, as it cannot be grown again here."""
    damaged = []
    for first in archive.shards_in(folder):
        try:
            archive.read_shard(folder, first, manifest)
        except archive.DamagedShardError:
            damaged.append(archive.shard_path(folder, first))
    for path in damaged:
        note = f"{path}: this shard is damaged, so its neurons are grown again"
        warnings.warn(note, NlsysWarning, stacklevel=5)
        path.unlink()


def _check_same(folder: Path, then: Manifest, now: Manifest) -> None:
    """Limits and workers may differ, as no finished neuron depends on them."""
    if then.environment or now.environment:
        raise SettingError(
            f"{folder}: cannot resume with a Python environment, as there is no telling whether "
            "it has changed"
        )
    grammars = zip((then, *then.others), (now, *now.others), strict=False)
    changes = list(dict.fromkeys(change for a, b in grammars for change in _changes(a, b)))
    is_same = archive.fingerprint(then) == archive.fingerprint(now) and then.labels == now.labels
    if changes or not is_same:
        listed = "; ".join(changes) or "nlsys now compiles the grammar differently"
        raise SettingError(
            f"{folder}: cannot resume another run: {listed}. Give the settings in its {MANIFEST}, "
            "or start again with --overwrite"
        )


def _changes(then: Manifest, now: Manifest) -> Iterator[str]:
    if then.digest != now.digest:
        yield "the grammar, or a file that it uses, has changed"
    words = {
        "nlsys": "the version of nlsys", "grammar": "the grammar's name", "seed": "the seed",
        "first": "--index", "count": "-n", "dt": "--dt", "stop": "the time to stop at",
        "tissue": "the tissue",
    }  # fmt: skip
    pairs = {word: (getattr(then, key), getattr(now, key)) for key, word in words.items()}
    shared = [name for name in now.params if name in then.params]
    pairs |= {f"the param '{name}'": (then.params[name], now.params[name]) for name in shared}
    old, new = (" ".join(each.snapshots[:3]) or None for each in (then, now))
    pairs["the start of the snapshots (--every)"] = old, new
    yield from (f"{w} was {_text(a)} and is {_text(b)}" for w, (a, b) in pairs.items() if a != b)
    if then.tissue == now.tissue and then.types != now.types:
        yield "the positions have other types"


def _text(value: Any) -> str:
    return "none" if value is None else str(value) if type(value) is int else value_text(value)
