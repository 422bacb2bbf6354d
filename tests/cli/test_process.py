"""What only a process of its own shows: imports, signals, pipes and locales."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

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


@pytest.mark.skipif(
    not Path("/proc/self/task").is_dir() or os.cpu_count() == 1, reason="needs /proc"
)
def test_an_interrupt_stops_the_processes_that_compile(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [*NLSYS, "grow", "snake", "--seed", "1", "--jobs", "1"]
    with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            listing = Path(f"/proc/{process.pid}/task/{process.pid}/children")
            deadline = time.monotonic() + PATIENCE
            while len(children := listing.read_text().split()) < 3:
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            time.sleep(0.5)
            process.terminate()
            process.wait(PATIENCE)
        finally:
            process.kill()
    assert not any(Path("/proc", child).exists() for child in children)
