"""What only a process of its own shows: imports, signals, pipes and locales."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from nlsys.support import cache

NLSYS = [sys.executable, "-m", "nlsys"]
# Far longer than any of this takes, even with compilation. It only keeps a hang from lasting.
PATIENCE = 120

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and devices")


@pytest.mark.parametrize("line", ["--help", "grow --help", "list", "check pyramidal"])
def test_light_commands_import_nothing_heavy(line):
    command = [sys.executable, "-X", "importtime", "-m", "nlsys", *line.split()]
    trace = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {row.rpartition("|")[2].strip().partition(".")[0] for row in trace.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "numpy", "pyvista", "vtkmodules", "matplotlib", "scipy"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("grammar", ["axiom A\nA => A", "use npp1996"], ids=["stuck", "writing"])
def test_an_interrupt_stops_the_run_and_leaves_nothing(grammar, number, tmp_path):
    (tmp_path / "a.npp").write_text(grammar)
    line = "grow a.npp -n 1000000 -o cells --seed 1 --jobs 2 --max-work 1000000000"

    def heed_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        NLSYS + line.split(), cwd=tmp_path, stderr=subprocess.PIPE, preexec_fn=heed_interrupts
    ) as process:
        try:
            awaited = ".nlsys-*" if "=>" in grammar else ".nlsys-*/*.swc"
            deadline = time.monotonic() + PATIENCE
            while not any(tmp_path.glob(awaited)):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            process.send_signal(number)
            err = process.communicate(timeout=PATIENCE)[1]
        finally:
            process.kill()
    assert process.returncode == 128 + number
    assert err.endswith(b"nlsys: interrupted\n") and b"Traceback" not in err
    assert [path.name for path in tmp_path.iterdir()] == ["a.npp"]


def test_a_reader_that_leaves_early_causes_no_noise():
    command = [*NLSYS, "grow", "pyramidal", "-n", "1000", "--seed", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.read(10)
        process.stdout.close()
        assert all(b"compiling" in line for line in process.stderr)


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="needs /dev/full")
def test_a_full_disk_is_an_error():
    command = ["sh", "-c", '"$@" >/dev/full', "sh", *NLSYS, "grow", "doubling", "--seed", "1"]
    done = subprocess.run(command, capture_output=True)
    assert done.returncode == 1
    assert done.stderr.endswith(b"nlsys: error: standard output: no space left on device\n")


def test_strings_are_utf_8_in_any_locale():
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "LC_ALL": "C"}
    out = subprocess.check_output([*NLSYS, "grow", "countdown"], env=environment)
    assert out.decode() == "S S S Λ\n"


def test_after_compile_nothing_is_left_to_compile(tmp_path):
    """It starts from the checkout's kernels, which `make kernels` made with this command."""
    shutil.copytree(cache.kernel_folder(), tmp_path / "nlsys")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def said(*words):
        done = subprocess.run([*NLSYS, *words], env=environment, cwd=tmp_path, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stderr.decode()

    assert "2 grammars compiled" in said("compile", "snake", "granule")
    grammars = set((tmp_path / "nlsys-grammars").iterdir())
    for words in (("stats", "snake", "--set", "beta=0.2"), ("render", "granule", "-o", "cell.png")):
        assert "compiling" not in said(*words, "--seed", "1", "-n", "2")
    assert set((tmp_path / "nlsys-grammars").iterdir()) == grammars
