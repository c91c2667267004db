"use strict";
// Draws the waveforms and timelines on one time axis. Names are never handled here.

const data = JSON.parse(document.getElementById("data").textContent);
const css = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const [LEFT, ROW] = [parseFloat(css("gutter")), parseFloat(css("row"))];
const [RIGHT, TOP, BOTTOM, MISSING] = [8, 4, 18, -32768];
const END_S = data.samples / data.rate_hz;
const spanButtons = [...document.querySelectorAll("[data-span]")];
let view = [0, END_S];
let cursor = null; // the time under the pointer
let drag = null;

function unpack({ counts, step }) {
  const bytes = Uint8Array.from(atob(counts), (letter) => letter.charCodeAt(0));
  return Float32Array.from(new Int16Array(bytes.buffer), (n) => (n === MISSING ? NaN : n * step));
}

function ticks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].find((n) => n * power >= (high - low) / most) * power;
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
}

const number = (value, digits = 9) =>
  (value + 0).toLocaleString("en", { maximumSignificantDigits: digits });
const milliseconds = (time) => (time * 1e3).toFixed(2);

// One canvas, cleared and with the time grid on it.
class Frame {
  constructor(canvas) {
    const { clientWidth: width, clientHeight: height } = canvas;
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    this.pen = canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = "11px system-ui, sans-serif";
    [this.right, this.bottom] = [width - RIGHT, height - BOTTOM];
    for (const ms of ticks(view[0] * 1e3, view[1] * 1e3, Math.max((width - LEFT) / 80, 2))) {
      this.upright(ms / 1e3, "grid");
      if (this.x(ms / 1e3) < width - 20) this.text(number(ms), this.x(ms / 1e3), height - 5, "center");
    }
    this.text("ms", LEFT - 28, height - 5, "right");
  }

  x(time) {
    return LEFT + ((time - view[0]) / (view[1] - view[0])) * (this.right - LEFT);
  }

  text(words, x, y, align, colour = "faint") {
    Object.assign(this.pen, { fillStyle: css(colour), textAlign: align }).fillText(words, x, y);
  }

  stroke(colour, draw, dash = [], width = 1) {
    Object.assign(this.pen, { strokeStyle: css(colour), lineWidth: width, lineJoin: "round" });
    this.pen.setLineDash(dash);
    const path = new Path2D();
    draw(path);
    this.pen.stroke(path);
  }

  upright(time, colour, dash) {
    this.stroke(colour, (path) => path.rect(Math.round(this.x(time)) + 0.5, TOP, 0, this.bottom - TOP), dash);
  }

  level(y, colour, dash) {
    this.stroke(colour, (path) => (path.moveTo(LEFT, Math.round(y) + 0.5), path.lineTo(this.right, Math.round(y) + 0.5)), dash);
  }

  clip() {
    this.pen.rect(LEFT, 0, this.right - LEFT, this.bottom + 1);
    this.pen.clip();
  }

  overlay(labelled) {
    for (const [time, name] of data.marks) {
      const [colour, side] = name === "trip" ? ["trip", 1] : ["ink", -1];
      this.upright(time, colour);
      if (labelled) this.text(name, this.x(time) + 4 * side, 14, side > 0 ? "left" : "right", colour);
    }
    if (cursor !== null) this.upright(cursor, "N");
    if (drag && !drag.pans && cursor !== null) {
      this.pen.fillStyle = "#0072b222";
      this.pen.fillRect(this.x(drag.time), TOP, this.x(cursor) - this.x(drag.time), this.bottom - TOP);
    }
  }
}

// Each pixel keeps its lowest and highest sample, so no spike is lost in a long record.
function outline(values, first, last, stride) {
  const points = [];
  for (let start = first; start <= last; start += stride) {
    let [low, high, gap] = [start, start, false];
    for (let k = start; k < start + stride && k <= last; k++) {
      gap ||= Number.isNaN(values[k]);
      if (values[k] < values[low] || Number.isNaN(values[low])) low = k;
      if (values[k] > values[high] || Number.isNaN(values[high])) high = k;
    }
    for (const k of new Set([Math.min(low, high), Math.max(low, high)])) points.push([k, values[k]]);
    if (gap) points.push([start, NaN]);
  }
  return points;
}

function drawPanel(panel, index) {
  const frame = new Frame(panel.canvas);
  const first = Math.max(Math.floor(view[0] * data.rate_hz), 0);
  const last = Math.min(Math.ceil(view[1] * data.rate_hz), data.samples - 1);
  const stride = Math.max(Math.floor((last - first) / Math.max(frame.right - LEFT, 1)), 1);
  const lines = panel.series.map(({ values }) => outline(values, first, last, stride));
  const seen = [0, ...(panel.range ?? []), ...panel.limits.map(([value]) => 1.2 * value)];
  seen.push(...lines.flat().map(([, value]) => value).filter(Number.isFinite));
  const margin = 0.06 * (Math.max(...seen) - Math.min(...seen)) || 1;
  const [low, high] = [Math.min(...seen) - margin, Math.max(...seen) + margin];
  const y = (value) => TOP + ((high - value) / (high - low)) * (frame.bottom - TOP);

  for (const value of ticks(low, high, 6)) {
    frame.level(y(value), "grid");
    frame.text(number(value), LEFT - 8, y(value) + 4, "right");
  }
  frame.clip();
  panel.series.forEach(({ phase, values, dashed }, k) => {
    const trace = (path) => {
      let joined = false;
      for (const [sample, value] of lines[k]) {
        if (Number.isFinite(value)) path[joined ? "lineTo" : "moveTo"](frame.x(sample / data.rate_hz), y(value));
        joined = Number.isFinite(value);
      }
    };
    frame.stroke(phase, trace, dashed ? [4, 3] : [], phase === "N" ? 0.8 : 1.4);
    const value = cursor === null ? NaN : values[Math.round(cursor * data.rate_hz)];
    panel.readouts[k].textContent = Number.isFinite(value) ? number(value, panel.range ? 2 : 4) : "";
  });
  for (const [value, label] of panel.limits) {
    frame.level(y(value), "trip", [6, 4]);
    frame.text(label, LEFT + 4, y(value) - 4, "left", "trip");
  }
  frame.overlay(index === 0);
}

function drawTimeline({ canvas, rows }) {
  const frame = new Frame(canvas);
  frame.clip();
  rows.forEach(({ kind, spans }, k) => {
    frame.level(TOP + (k + 0.5) * ROW, "grid");
    frame.pen.fillStyle = css(kind || "element");
    for (const span of spans) {
      const [from, to] = span.map((time) => Math.min(Math.max(frame.x(time), 0), frame.right + 2));
      frame.pen.fillRect(from, TOP + k * ROW + 3, Math.max(to - from, 1.5), ROW - 6);
    }
  });
  frame.overlay(false);
}

function draw() {
  data.panels.forEach(drawPanel);
  data.timelines.forEach(drawTimeline);
  document.getElementById("view").textContent = `${view.map(milliseconds).join(" to ")} ms`;
  document.getElementById("cursor").textContent = cursor === null ? "" : `${milliseconds(cursor)} ms`;
}

function show(from, to) {
  const length = Math.min(Math.max(to - from, 4 / data.rate_hz), END_S);
  const start = Math.min(Math.max(from, 0), END_S - length);
  view = [start, start + length];
  draw();
}

const zoom = (factor, about) => show(...view.map((time) => about + (time - about) * factor));
const pan = (by) => show(view[0] + by, view[1] + by);

function listen(canvas) {
  const timeAt = ({ clientX }) => {
    const { left, width } = canvas.getBoundingClientRect();
    const share = Math.min(Math.max((clientX - left - LEFT) / (width - LEFT - RIGHT), 0), 1);
    return view[0] + share * (view[1] - view[0]);
  };
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    drag = { time: timeAt(event), x: event.clientX, pans: event.shiftKey };
  };
  canvas.onpointermove = (event) => {
    cursor = timeAt(event);
    if (drag?.pans) pan(drag.time - cursor);
    else draw();
  };
  canvas.onpointerup = (event) => {
    const [ended, time] = [drag, timeAt(event)];
    drag = null;
    if (ended && !ended.pans && Math.abs(event.clientX - ended.x) > 4) {
      show(Math.min(ended.time, time), Math.max(ended.time, time));
    }
  };
  canvas.onpointerleave = canvas.onpointercancel = () => {
    cursor = drag = null;
    draw();
  };
  canvas.ondblclick = () => spanButtons[0].click();
  // A plain wheel still scrolls the page.
  canvas.onwheel = (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoom(event.deltaY > 0 ? 1.25 : 0.8, timeAt(event));
  };
}

document.querySelectorAll(".panel").forEach((figure, k) => {
  const panel = data.panels[k];
  [panel.canvas, panel.readouts] = [figure.querySelector("canvas"), figure.querySelectorAll("output")];
  for (const series of panel.series) series.values = unpack(series);
});
document.querySelectorAll(".timeline canvas").forEach((canvas, k) => {
  data.timelines[k].canvas = canvas;
  canvas.style.height = `${TOP + data.timelines[k].rows.length * ROW + BOTTOM}px`;
});
document.querySelectorAll("canvas").forEach(listen);
for (const button of document.querySelectorAll("nav button")) {
  const { span, zoom: factor, pan: share } = button.dataset;
  button.onclick = () => {
    if (span) show(...JSON.parse(span));
    else if (factor) zoom(Number(factor), (view[0] + view[1]) / 2);
    else pan(share * (view[1] - view[0]));
  };
}
addEventListener("resize", draw);
spanButtons[0].click();
