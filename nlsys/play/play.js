// The page of `nlsys play`. It shows whatever state the server sends, and sends it what is changed.
// Text from a grammar reaches the page only as `textContent` or a value, so none can become markup.

const byId = (id) => document.getElementById(id);
const viewer = new NlsysViewer(byId("view"));
const page = { state: null, isConnected: true, busySince: 0, isPlaying: false, layout: "" };
// While something is dragged, a slow cell gets this many milliseconds before it is overtaken.
const PATIENCE = 300;
// The milliseconds that a whole run is played in.
const PLAYTIME = 6000;
const DEGREE = Math.PI / 180;

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

const rounded = (number, digits) => String(+number.toPrecision(digits));

// Changes go one at a time, so that they arrive in order, and those that wait are merged.
const outbox = { waiting: null, isSending: false, sentAt: 0, timer: 0, revision: 0 };

function change(changes) {
  const params = { ...outbox.waiting?.params, ...changes.params };
  outbox.waiting = { ...outbox.waiting, ...changes, params };
  flush();
}

async function flush() {
  clearTimeout(outbox.timer);
  if (!outbox.waiting || outbox.isSending) return;
  const pause = page.state?.isBusy ? outbox.sentAt + PATIENCE - performance.now() : 0;
  if (pause > 0) return void (outbox.timer = setTimeout(flush, pause));
  const body = JSON.stringify(outbox.waiting);
  Object.assign(outbox, { waiting: null, isSending: true, sentAt: performance.now() });
  try {
    const headers = { "Content-Type": "application/json" };
    const answer = await fetch("change", { method: "POST", headers, body });
    if (answer.ok) outbox.revision = await answer.json();
    else showText("error", await answer.text());
  } catch {
    // `listen` tells of a lost server.
  }
  outbox.isSending = false;
  if (page.state) showInputs(page.state);
  outbox.timer = setTimeout(flush, 20);
}

async function listen() {
  for (;;) {
    let state;
    try {
      const { revision = "", sceneNumber: scene = "" } = (page.isConnected && page.state) || {};
      state = await (await fetch(`state?${new URLSearchParams({ revision, scene })}`)).json();
    } catch {
      page.isConnected = false;
      outbox.revision = 0;
      showStatus();
      await new Promise((resume) => setTimeout(resume, 1000));
      continue;
    }
    page.isConnected = true;
    try {
      show(state);
    } catch (error) {
      showText("error", `the page failed: ${error}`);
    }
  }
}

function show(state) {
  const before = page.state;
  // The command was started again, and what the page holds is not its own.
  const isOrphan = page.hasDrawn && !state.facts && state.error;
  if (isOrphan || (before && before.name !== state.name)) location.reload();
  page.state = state;
  if (state.isBusy && !before?.isBusy) page.busySince = performance.now();
  byId("name").textContent = state.name;
  document.title = `${state.name} · nlsys play`;
  showInputs(state);
  showText("error", state.error);
  showText("warnings", state.warnings.join("\n\n"));
  document.body.classList.toggle("stale", Boolean(state.error));
  if (state.facts) showFacts(state.facts);
  if (state.scene) showScene(state.scene);
  showStatus();
  if (!state.isBusy) flush();
  if (!state.isBusy && page.isPlaying) advance();
}

function showScene(scene) {
  // The camera stays, unless it has never had anything to look at.
  const isBlank = !scene.rods && !scene.triangles;
  if (!page.hasDrawn) viewer.camera = null;
  page.hasDrawn ||= !isBlank;
  viewer.setScene(scene);
  byId("empty").hidden = !isBlank;
}

function showText(id, text) {
  const element = byId(id);
  element.hidden = !text;
  if (element.textContent !== (text ?? "")) element.textContent = text;
}

function showStatus() {
  const { state, isConnected, busySince } = page;
  const seconds = Math.floor((performance.now() - busySince) / 1000);
  let text = "up to date";
  if (!isConnected) text = "server stopped";
  else if (!state || state.isBusy) text = seconds ? `growing, ${seconds} s` : "growing";
  else if (state.error) text = state.facts ? "last good cell" : "failed";
  byId("status").textContent = text;
  byId("status").className = !isConnected || (state?.error && !state.isBusy) ? "failed" : "";
}

function showFacts({ cells, statistics, flags, time, end }) {
  byId("measured").textContent = cells > 1 ? `Means of ${cells} cells` : "Statistics";
  byId("flags").textContent = flags;
  const list = byId("statistics");
  list.replaceChildren();
  for (const { name, value, unit, help } of statistics) {
    const digits = value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
    add(list, "dt", { textContent: name, title: help });
    add(list, "dd", { id: `of-${name}`, textContent: value?.toLocaleString("en", digits) ?? "–" });
    add(list, "dd", { textContent: unit });
  }
  byId("now").textContent = `t = ${rounded(time, 6)} of ${rounded(end, 6)}`;
}

// A state from before the last change would put a control back to where it was.
const isCurrent = () => !outbox.waiting && !outbox.isSending && page.state.revision >= outbox.revision;

function showInputs(state) {
  showControls(state);
  if (!isCurrent()) return;
  fill(byId("seed"), state.seed);
  const [slider, { end = 0, notch = 1 }] = [byId("time"), state.facts ?? {}];
  slider.max = Math.ceil(end / notch - 1e-9);
  slider.value = (state.time ?? end) < end ? Math.round(state.time / notch) : slider.max;
  slider.disabled = byId("run").disabled = !end;
}

// What the user is in the middle of typing is left alone.
function fill(input, text) {
  if (!input.isEdited) input.value = text;
}

function onEntry(input, send) {
  input.oninput = () => (input.isEdited = true);
  input.onblur = () => (input.isEdited = false);
  input.onchange = () => {
    input.isEdited = false;
    send(input.value.trim() || null);
  };
}

// The controls are built anew only when their kinds change, so that none is lost in mid-drag.
function showControls({ controls, set }) {
  const kinds = controls.map((c) => [c.name, c.file, c.help, c.options, c.inDegrees, kindOf(c)]);
  const box = byId("controls");
  if (page.layout !== JSON.stringify(kinds)) {
    page.layout = JSON.stringify(kinds);
    box.replaceChildren();
    page.updaters = controls.map((control, at) => {
      const isFirstOfFile = control.file !== (at ? controls[at - 1].file : page.state.name);
      if (isFirstOfFile) add(box, "h2", { textContent: `From ${control.file}` });
      return buildControl(box, control);
    });
    if (!controls.length) add(box, "p", { textContent: "Each param gets a control here." });
  }
  controls.forEach((control, at) => {
    page.updaters[at](control, Object.hasOwn(set, control.name) ? set[control.name] : null);
  });
}

function kindOf({ options, value }) {
  return options ? "choice" : typeof value;
}

// Returns what brings the control up to date, given the text that its param is set to, if any.
function buildControl(box, first) {
  const { name, help, options } = first;
  const [kind, id] = [kindOf(first), `param-${name}`];
  const send = (text) => change({ params: { [name]: text } });
  const row = add(box, "div", { className: "control" });
  add(row, "label", { textContent: name, htmlFor: id });
  const input = add(row, kind === "choice" ? "select" : "input", { id, autocomplete: "off" });
  const reset = { textContent: "↺", ariaLabel: `Reset ${name}`, onclick: () => send(null) };
  const button = add(row, "button", reset);
  const slide = kind === "number" && buildSlider(row, first, input, send);
  if (help) add(row, "small", { textContent: help });
  if (kind === "choice") {
    input.append(...options.map(([value, text]) => new Option(text, value)));
    input.onchange = () => send(input.value);
  } else if (kind === "boolean") {
    Object.assign(input, { type: "checkbox", onchange: () => send(String(input.checked)) });
  } else onEntry(input, send);
  return (control, given) => {
    const { value, inDegrees } = control;
    row.classList.toggle("set", given !== null);
    button.title = `Back to ${control.default}`;
    if (!isCurrent()) return;
    const chosen = (page.state.isBusy && given) || control.text;
    if (kind === "choice") {
      input.selectedIndex = options.findIndex(([each]) => each === chosen);
    } else if (kind === "boolean") input.checked = chosen === "true";
    else if (kind !== "number") fill(input, given ?? control.text);
    else {
      fill(input, given ?? (inDegrees ? `${rounded(value / DEGREE, 6)} deg` : rounded(value, 6)));
      slide(control, given);
    }
  };
}

function buildSlider(row, { name, inDegrees }, input, send) {
  const slider = add(row, "input", { type: "range", id: `slider-${name}`, ariaLabel: name });
  const [unit, word] = inDegrees ? [DEGREE, " deg"] : [1, ""];
  let bounds = {};
  slider.oninput = () => {
    // The notches are round numbers, and the outer two may lie beyond the range.
    const { low = -Infinity, high = Infinity } = bounds;
    const value = slider.value * unit;
    const inside = Math.min(Math.max(value, low), high);
    send((input.value = slider.sent = inside === value ? slider.value + word : String(inside)));
  };
  return (control, given) => {
    bounds = control;
    if (given === slider.sent || (page.state.isBusy && given !== null && slider.isScaled)) return;
    Object.assign(slider, scaleOf(control, unit), { isScaled: true });
    slider.value = control.value / unit;
  };
}

// An open or far end gives way to a few times the value. Typing goes beyond that.
function scaleOf({ value, low = -Infinity, high = Infinity, isWhole }, unit) {
  const size = Math.max(Math.abs(value) || unit, isWhole ? 3 : 0);
  const isNear = (end) => Math.abs(end - value) <= (value ? 30 * size : 1e6);
  const least = isNear(low) ? low : value > 0 ? Math.max(low, 0) : Math.max(low, value - 2 * size);
  const most = isNear(high) ? high : Math.min(high, value + 3 * size);
  const [min, max] = [least / unit, most / unit];
  const fine = 10 ** Math.floor(Math.log10((max - min || 1) / 60));
  const step = +(isWhole ? Math.max(1, fine) : fine).toPrecision(1);
  const notch = (count) => rounded(count * step, 12);
  return { step, min: notch(Math.floor(min / step + 1e-9)), max: notch(Math.ceil(max / step - 1e-9)) };
}

function seek(notches) {
  change({ time: notches < +byId("time").max ? notches * page.state.facts.notch : null });
}

// Each frame is asked for when the last has come, and is as far on as the clock says.
function advance() {
  const { time, error } = page.state;
  const share = (performance.now() - page.playedFrom) / PLAYTIME;
  if (error || (time === null && page.hasMoved)) return setPlaying(false);
  page.hasMoved ||= time !== null;
  clearTimeout(page.frame);
  page.frame = setTimeout(() => seek(Math.floor(share * byId("time").max)), 30);
}

function setPlaying(isOn) {
  const slider = byId("time");
  clearTimeout(page.frame);
  const share = isOn && +slider.value < +slider.max ? slider.value / slider.max : 0;
  Object.assign(page, { isPlaying: isOn, hasMoved: false });
  page.playedFrom = performance.now() - PLAYTIME * share;
  byId("run").textContent = isOn ? "Pause" : "Play";
  if (isOn) advance();
}

onEntry(byId("seed"), (seed) => change({ seed }));
byId("draw").onclick = () => change({ seed: null });
byId("run").onclick = () => setPlaying(!page.isPlaying);
byId("time").oninput = (event) => {
  setPlaying(false);
  seek(+event.target.value);
};
setInterval(showStatus, 500);
listen();
