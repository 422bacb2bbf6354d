"""Compiled code is renewed when a file that went into it changes, and when the cache is damaged."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import nlsys
from nlsys.support import cache

PACKAGE = Path(nlsys.__file__).parent


def test_the_cache_watches_every_import():
    watched = set(cache.sources(PACKAGE / "runtime" / "library.py"))
    assert {PACKAGE / "neuron" / "rotation.py", PACKAGE / "native" / "llvm.py"} < watched
    for node in (x for path in watched for x in ast.parse(path.read_text(encoding="utf-8")).body):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("nlsys."):
            module = PACKAGE.parent.joinpath(*node.module.split("."))
            files = [module / each.name for each in node.names] if module.is_dir() else [module]
            assert {file.with_suffix(".py") for file in files} <= watched


KERNEL = """
from nlsys.support.kernels.jit import kernel

@kernel
def triple(x):
    return 3 * x

print(triple(14), sum(triple.stats.cache_hits.values()))
"""


@pytest.fixture
def run_kernel(tmp_path):
    """Runs a small kernel in a new process. Gives its result, its cache hits, and what it said."""
    (tmp_path / "small.py").write_text(KERNEL)

    def run(before=None, **variables):
        folders = {"NUMBA_CACHE_DIR": tmp_path / "cache", "XDG_CACHE_HOME": tmp_path / "home"}
        done = subprocess.run(
            [sys.executable, tmp_path / "small.py"],
            env=os.environ | {name: str(value) for name, value in (folders | variables).items()},
            capture_output=True,
            text=True,
            preexec_fn=before,
        )
        assert done.returncode == 0, done.stderr
        return *map(int, done.stdout.split()), done.stderr

    return run


def test_a_damaged_entry_is_compiled_again(run_kernel, tmp_path):
    assert run_kernel() == (42, 0, "")
    (entry,) = (path for path in (tmp_path / "cache").rglob("*") if path.is_file())
    whole = entry.read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle], whole[:middle] + bytes(64) + whole[middle + 64 :]):
        assert damaged != whole
        entry.write_bytes(damaged)
        assert run_kernel() == (42, 0, "")
    assert run_kernel() == (42, 1, "")


def test_another_processor_has_its_own_entry(run_kernel):
    assert run_kernel() == (42, 0, "")
    assert run_kernel(NUMBA_CPU_NAME="generic") == (42, 0, "")
    assert run_kernel() == (42, 1, "")


def test_a_full_cache_is_named_and_the_run_goes_on(run_kernel, tmp_path):
    resource = pytest.importorskip("resource")
    *result, said = run_kernel(lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (512, 512)))
    assert result == [42, 0]
    assert f"cannot keep compiled code in {tmp_path / 'cache' / 'nlsys'}: file too large" in said
    assert not list((tmp_path / "cache" / "nlsys").iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache with XDG_CACHE_HOME")
def test_the_users_cache_stands_in_for_one_that_cannot_be_written(run_kernel, tmp_path):
    blocked = tmp_path / "small.py" / "below"
    assert run_kernel(NUMBA_CACHE_DIR=blocked) == (42, 0, "")
    assert run_kernel(NUMBA_CACHE_DIR=blocked) == (42, 1, "")
    *result, said = run_kernel(NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked)
    assert result == [42, 0]
    assert "neither can be written" in said


def test_cache_paths_are_short_enough_for_windows():
    """Of its 260 characters, 180 are left for the folder that nlsys is installed in."""
    longest = max(PACKAGE.rglob("*.py"), key=lambda path: len(path.stem))
    name = cache.name_for(longest, "any signature")
    assert len(f"nlsys/__pycache__/kernels/{name}") <= 80
