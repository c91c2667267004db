// Drawing, in SVG. Every name goes in as text.

export const PHASES = ["A", "B", "C"];

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

const label = (x, y, text, anchor = "start", kind = "") =>
  shape("text", { x, y, "text-anchor": anchor, class: kind }, text);

// A missing sample breaks the line.
function path(points, kind = "") {
  const steps = points.map((point, k) => (point ? `${points[k - 1] ? "L" : "M"}${point}` : ""));
  return shape("path", { d: steps.join(""), class: kind });
}

function picture(width, height, parts) {
  const svg = shape("svg", { viewBox: `0 0 ${width} ${height}` });
  svg.append(...parts);
  return svg;
}

export function amount(value, unit) {
  if (value == null) return "–";
  return value >= 1e4 ? `${(value / 1e3).toFixed(1)} k${unit}` : `${value.toFixed(0)} ${unit}`;
}

// The next of 1, 2, 5, 10 and so on, so that a scale seldom changes.
function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].map((step) => step * decade).find((top) => top >= value);
}

// Each end's currents and voltages, where it has any.
function sets(scope) {
  return [["currents", "A", 0], ["voltages", "V", 3]].flatMap(([what, unit, first]) =>
    Object.entries(scope.ends)
      .filter(([, end]) => end.samples[first].some((x) => x != null))
      .map(([name, end]) => {
        const part = (values) => values.slice(first, first + 3);
        return { title: `${name} ${what}`, unit, samples: part(end.samples), rms: part(end.rms), degrees: part(end.degrees) };
      }));
}

// It is triggered on the reference's zero, as an oscilloscope would be, and shows one cycle.
export function waveforms(scope, frequencyHz) {
  const cycles = (scope.span_ms * frequencyHz) / 1e3;
  const trigger = (((-90 - scope.start_deg) / 360) % 1 + 1) % 1;
  return sets(scope).map(({ title, unit, samples }) => {
    const top = roundUp(Math.max(10, ...samples.flat().map((x) => Math.abs(x ?? 0))));
    const lines = samples.map((values, p) => {
      const at = (k) => (k / (values.length - 1)) * cycles - trigger;
      const shown = values.map((x, k) => x != null && at(k) > -0.04 && at(k) < 1.04 && [300 * at(k), 66 - (48 * x) / top]);
      return path(shown, PHASES[p]);
    });
    return picture(300, 118, [path([[0, 66], [300, 66]]), ...lines, label(0, 11, title), label(300, 11, `±${amount(top, unit)}`, "end")]);
  });
}

export function phasors(scope) {
  return sets(scope).map(({ title, unit, rms, degrees }) => {
    const top = Math.max(10, ...rms.map((x) => x ?? 0));
    const arrows = PHASES.flatMap((phase, p) => {
      const [size, angle] = [(50 * (rms[p] ?? 0)) / top, ((degrees[p] ?? 0) * Math.PI) / 180];
      const [x, y] = [65 + size * Math.cos(angle), 72 - size * Math.sin(angle)];
      const words = `${phase} ${amount(rms[p], unit)}${rms[p] > 1 ? ` ∠${degrees[p].toFixed(0)}°` : ""}`;
      return [path([[65, 72], [x, y]], phase), shape("circle", { cx: x, cy: y, r: 2, class: `dot ${phase}` }), label(8, 142 + 14 * p, words, "start", phase)];
    });
    return picture(130, 176, [label(65, 11, title, "middle"), shape("circle", { cx: 65, cy: 72, r: 50 }), ...arrows]);
  });
}

export function characteristic(curve, throughs, operates) {
  const known = PHASES.map((_, p) => throughs?.[p] != null && operates[p] != null);
  const right = Math.max(curve.at(-1)[0], ...(throughs ?? []).map((x) => x ?? 0));
  const top = roundUp(Math.max(curve.at(-1)[1], ...operates.map((x) => x ?? 0)));
  const place = ([x, y]) => [44 + (304 * x) / right, 186 - (172 * Math.max(y, 0)) / top];
  const [[x0, y0], [x1, y1]] = curve.slice(-2);
  const dots = PHASES.flatMap((phase, p) => {
    const [cx, cy] = place([throughs?.[p], operates[p]]);
    return known[p] ? [shape("circle", { cx, cy, r: 5 - p, class: `dot ${phase}` })] : [];
  });
  const line = [...curve, [right, y1 + ((right - x1) * (y1 - y0)) / (x1 - x0)]].map(place);
  return [
    path([[44, 14], [44, 186], [348, 186]]), path(line, "set"), ...dots,
    label(40, 18, top.toFixed(0), "end"), label(40, 200, "0", "end"), label(348, 200, right.toFixed(0), "end"),
    label(56, 40, "operates"), label(344, 176, "restrains", "end"),
  ];
}

// Both axes are logarithmic, since it is the rare long waits that matter.
export function histogram(buckets, deadlineUs) {
  const [decades, bars] = [5, 40];
  const at = (us) => 44 + (304 * Math.log10(us)) / decades;
  const counts = Array(bars).fill(0);
  for (const [limitNs, count] of buckets)
    counts[Math.min(bars - 1, Math.max(0, Math.floor((Math.log10(limitNs / 1e3) * bars) / decades)))] += count;
  const most = Math.max(10, ...counts);
  const boxes = counts.map((count, k) => {
    const height = (172 * Math.log10(1 + count)) / Math.log10(1 + most);
    return shape("rect", { x: 44 + (304 * k) / bars, y: 186 - height, width: 304 / bars - 1, height, class: "bar" });
  });
  return [
    path([[44, 14], [44, 186], [348, 186]]), ...boxes, label(40, 18, most.toExponential(0), "end"),
    ...[1, 10, 100, 1000, 10000].map((us) => label(at(us), 200, us, "middle")),
    path([[at(deadlineUs), 14], [at(deadlineUs), 186]], "deadline"), label(at(deadlineUs) + 4, 24, "a sample period"),
  ];
}

// `ends` has this relay's first. Each has a name, and a word and a current for each pole.
export function mimic(ends, lengthKm) {
  const parts = [label(260, 126, [lengthKm && `${lengthKm} km`, ends.length > 2 && `${ends.length} ends`, "a filled pole is closed"].filter(Boolean).join("; "), "middle")];
  PHASES.forEach((phase, p) => parts.push(path([[20, 42 + 28 * p], [500, 42 + 28 * p]], phase), label(260, 37 + 28 * p, phase, "middle", phase)));
  ends.slice(0, 2).forEach(({ name, poles, currents }, side) => {
    const [x, anchor] = [(at) => (side ? 520 - at : at), side ? "end" : "start"];
    parts.push(path([[x(20), 24], [x(20), 116]], "bus"), label(x(16), 14, name, anchor));
    poles.forEach((state, p) => {
      const pole = shape("rect", { x: x(58) - 9, y: 33 + 28 * p, width: 18, height: 18, class: state });
      pole.append(shape("title", {}, `Pole ${PHASES[p]}: ${state}`));
      parts.push(pole, label(x(76), 37 + 28 * p, `${amount(currents[p], "A")}${state === "open" ? ", open" : ""}`, anchor));
    });
  });
  return parts;
}
