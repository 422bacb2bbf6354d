"""From saving a grammar to seeing its cell in `nlsys play`. This is wall time, as a user waits it.

It needs Linux, Chromium and Playwright.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path

from harness import ROUNDS, Figure

from nlsys.language.shipped import shipped_grammar

# Short strides give the pyramidal cell over 10,000 samples. Its spines come on top.
CELL = shipped_grammar("pyramidal").read_text("utf-8")
FLAGS = "--no-browser", "--seed", "1", "--set", "stride=0.9", "--max-work", "1000000"
RUNAWAY = "param stride = 3\nsteps 1e15\naxiom A(0)\nA(n) -> A(n + 1)"
# Reading a pixel waits until the picture is done.
_WHEN_DRAWN = """() => {
  const draw = viewer.draw, scene = viewer.scene, gl = viewer._gl;
  window.drawn = new Promise((done) => (viewer.draw = () => {
    draw.call(viewer);
    if (viewer.scene === scene) return;
    gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4));
    viewer.draw = draw;
    done(Date.now() / 1000);
  }));
}"""


def _state(address: str, holds: Callable[[dict], object]) -> dict:
    state: dict = {}
    while not (state and holds(state)):
        query = f"revision={state.get('revision', '')}&scene={state.get('sceneNumber', '')}"
        with urllib.request.urlopen(f"{address}state?{query}") as answer:
            state = json.load(answer)
        assert not state["error"], state["error"]
    return state


def _edit(file: Path) -> float:
    """Each edit gives code that was never compiled before, which a new number would not."""
    start = time.time()
    terms = "".join(
        f" {'+-'[bit == '1']} step" for bit in f"{time.time_ns() >> 20 & 0xFFFFFF:024b}"
    )
    file.write_text(CELL.replace("G(11, 30)", f"G(11{terms}, 30)"), "utf-8")
    return start


def _until_sent(file: Path, address: str, is_running_away: bool) -> float:
    before = _state(address, lambda state: not state["isBusy"])["sceneNumber"]
    if is_running_away:
        file.write_text(RUNAWAY)
        _state(address, lambda state: len(state["controls"]) == 1)
        time.sleep(0.1)
    start = _edit(file)
    _state(address, lambda state: state["sceneNumber"] != before)
    return time.time() - start


def _until_drawn(file: Path, address: str, server: int) -> Iterator[tuple[float, float, float]]:
    """Yield each edit's wait, and the processor time that it took in the server and in Chromium."""
    from playwright.sync_api import sync_playwright

    def spent() -> tuple[float, float]:
        ticks = Path(f"/proc/{server}/stat").read_text().rpartition(")")[2].split()[11:13]
        processes = tools.send("SystemInfo.getProcessInfo")["processInfo"]
        own = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
        return own, sum(each["cpuTime"] for each in processes)

    flags = ["--enable-unsafe-swiftshader", "--disable-background-networking"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        tools = browser.new_browser_cdp_session()
        page = browser.new_page(viewport={"width": 1200, "height": 800})
        page.goto(address)
        page.locator("#of-samples").wait_for()
        for _ in range(ROUNDS):
            time.sleep(1)
            page.evaluate(_WHEN_DRAWN)
            before, start = spent(), _edit(file)
            wait, after = page.evaluate("drawn") - start, spent()
            yield wait, after[0] - before[0], after[1] - before[1]
        browser.close()


def play(folder: Path) -> Iterator[Figure]:
    file = folder / "played.npp"
    _edit(file)
    command = [sys.executable, "-m", "nlsys", "play", str(file), *FLAGS]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, **pipes) as server:
        try:
            address = server.stdout.readline().strip()
            facts = _state(address, lambda state: state["facts"])["facts"]
            yield Figure("the played cell, samples", facts["statistics"][0]["value"], ">=", 10_000)
            for what, runs_away in (("its scene", False), ("its scene, during a runaway", True)):
                waits = [_until_sent(file, address, runs_away) for _ in range(ROUNDS)]
                yield Figure(f"from a save to {what}, seconds", statistics.median(waits))
            rounds = zip(*_until_drawn(file, address, server.pid), strict=True)
            wait, own, browser = map(statistics.median, rounds)
            yield Figure(
                "from a save to its picture, drawn without a GPU, seconds", wait, "<=", 0.7
            )
            yield Figure("of that, processor seconds in the server", own)
            yield Figure("and in Chromium, on all its threads", browser)
        finally:
            server.terminate()
