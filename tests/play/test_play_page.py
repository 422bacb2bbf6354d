"""The command as a user runs it: its server's refusals, and its page in headless Chromium."""

import http.client
import socket
import subprocess
import sys
from typing import NamedTuple
from urllib.parse import urlsplit

import pytest
from playing import RUNAWAY

from nlsys.cli.commands.authoring import play

GRAMMAR = """\
param stems = 3 in 1 .. 8      # <b>how many</b>
param bend  = 30 deg
param big   = false
param shape = long in {long, short}
param aim   = vec(1, 0, 0)
steps 10
axiom G(3) Stem{stems}
Stem => r(360 deg / stems) [ J''(basal) t(3) u'(1) g ]
g -> r(normal(0, bend / 10)) t((2 if big else 1) * (4 if shape == long else 2) * aim.x) u'(1) g
"""
_INK = """() => {
  viewer.draw();
  const gl = viewer._gl, [width, height] = [gl.drawingBufferWidth, gl.drawingBufferHeight];
  const pixels = new Uint8Array(4 * width * height);
  gl.readPixels(0, 0, width, height, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
  return pixels.filter((value, at) => at % 4 === 3 && value).length;
}"""


class Served(NamedTuple):
    address: str
    file: object

    @property
    def port(self):
        return urlsplit(self.address).port

    def ask(self, path, headers=(), body=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        connection.request("GET" if body is None else "POST", path, body, dict(headers))
        with connection.getresponse() as answer:
            return answer.status, answer.read().decode()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    file = tmp_path_factory.mktemp("play") / "cell.npp"
    file.write_text(GRAMMAR)
    line = "-m nlsys play cell.npp --no-browser --seed 1 --max-steps 1000000000000000"
    command = [sys.executable, *line.split(), "--max-work", "1000000000"]
    with subprocess.Popen(command, cwd=file.parent, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Served(process.stdout.readline().strip(), file)
        finally:
            process.terminate()


@pytest.fixture
def page(browser):
    with browser.new_page(viewport={"width": 760, "height": 420}) as page:
        # The first cell may have to wait for the engine to compile.
        page.set_default_timeout(180_000)
        yield page


def test_the_page_follows_the_file_and_its_controls(served, page):
    faults, asked = [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: asked.append(request.url))

    def shows(selector, text):
        page.locator(f"{selector}:text-is('{text}')").wait_for()

    page.goto(served.address)
    shows("#of-total_length", "120")
    assert page.inner_text(".control small") == "<b>how many</b>"
    assert page.input_value("#param-bend") == "30 deg"
    ink = page.evaluate(_INK)
    assert ink > 500
    page.press("canvas", "ArrowLeft")
    camera = page.evaluate("viewer.camera")

    page.fill("#slider-stems", "6")
    shows("#of-total_length", "240")
    assert page.evaluate(_INK) > 1.4 * ink
    page.check("#param-big")
    page.select_option("#param-shape", "short")
    page.fill("#param-aim", "vec(3, 0, 0)")
    page.press("#param-aim", "Enter")
    shows("#of-total_length", "720")
    page.fill("#time", "5")
    shows("#of-total_length", "360")
    page.click("[aria-label='Reset aim']")
    shows("#of-total_length", "120")
    shows("#flags", "--seed 1 --set stems=6 --set big=true --set shape=short --time 5")
    page.click("#draw")
    page.locator("#flags:not(:has-text('--seed 1 '))").wait_for()
    assert f"--seed {page.input_value('#seed')} " in page.inner_text("#flags")

    ink = page.evaluate(_INK)
    served.file.write_text(GRAMMAR.replace("Stem{", "Stme{"))
    shows("#status", "last good cell")
    assert "cell.npp:7:12: error: unknown symbol 'Stme'" in page.inner_text("#error")
    assert page.evaluate(_INK) == pytest.approx(ink, rel=0.1)
    served.file.write_text(f"param stems = 3\nparam extra = 1\n{RUNAWAY}")
    page.locator("#param-extra").wait_for()
    assert page.inner_text("#status").startswith("growing")
    served.file.write_text(GRAMMAR.replace("steps 10", "steps 7"))
    shows("#now", "t = 5 of 7")
    assert page.is_hidden("#error") and page.input_value("#param-stems") == "6"
    page.click("#run")
    shows("#now", "t = 7 of 7")
    shows("#run", "Play")
    assert page.evaluate("viewer.camera") == camera
    assert not faults and all(url.startswith(served.address) for url in asked)


def test_the_server_answers_only_its_own_page(served):
    own, json = f"127.0.0.1:{served.port}", {"Content-Type": "application/json"}
    assert served.address == f"http://{own}/"
    for headers in ({}, {"Origin": f"http://{own}"}, {"Host": "localhost:9000"}):
        assert served.ask("/state", headers)[0] == 200
        assert served.ask("/change", headers | json, "{}")[0] == 200
    for headers in (
        {"Host": f"other.example:{served.port}"},
        {"Host": "localhost.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert {served.ask(path, headers)[0] for path in ("/", "/play.js", "/state")} == {403}
        assert served.ask("/change", headers | json, "{}")[0] == 403
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert (served.ask("/", link)[0], served.ask("/state", link)[0]) == (200, 403)
    assert served.ask("/change", {"Content-Type": "text/plain"}, "{}")[0] == 415


def test_the_server_gives_out_no_file(served):
    for path in ("/cell.npp", f"/../{served.file.parent.name}/cell.npp", str(served.file)):
        assert served.ask(path)[0] == 404
    assert served.ask("/server.py")[0] == 404


@pytest.mark.parametrize(
    "body",
    [
        "",
        "[]",
        '{"path": "x"}',
        '{"seed": "-1"}',
        '{"time": NaN}',
        '{"params": {"a": 1}}',
        "[" * 9999,
    ],
    ids=lambda body: body[:20],
)
def test_a_malformed_change_is_refused(served, body):
    assert served.ask("/change", {"Content-Type": "application/json"}, body)[0] == 400


def test_it_listens_on_loopback_alone():
    from nlsys.play.server import Server

    with Server(0) as server:
        assert server.socket.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nothing.npp", "no such file"),
        ("walk --set nothing=1", "has no param 'nothing'"),
        ("walk --every 2", "slider for time"),
        ("walk --together -n 2 --with coin", "one grammar"),
        ("walk -n 5000", "from 1 to 1,000"),
        ("walk --port 70000", "--port must be"),
    ],
)
def test_what_no_edit_can_mend_is_refused_at_once(nlsys_command, line, message):
    assert message in nlsys_command(f"play {line} --no-browser", status=1).err


def test_a_port_in_use_is_named(nlsys_command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        error = nlsys_command(f"play walk --no-browser --port {port}", status=1).err
    assert f"cannot listen on port {port}" in error


def test_a_browser_is_opened_only_where_there_is_a_screen(monkeypatch, capsys):
    opened = []
    monkeypatch.setattr("webbrowser.open", lambda address: not opened.append(address))
    monkeypatch.setattr(sys, "platform", "linux")
    for name in play._SCREENS:
        monkeypatch.delenv(name, raising=False)
    play._open("first")
    monkeypatch.setenv("DISPLAY", ":0")
    play._open("second")
    assert opened == ["second"] and capsys.readouterr().err.count("no browser") == 1
