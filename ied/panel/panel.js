// Asks for the state five times a second, and shows nothing as live that has not just come.
import * as charts from "./charts.js";

const { PHASES } = charts;
const EVERY_MS = 200, PATIENCE_MS = 2500;
const token = new URLSearchParams(location.search).get("token") ?? "";
const $ = (selector) => document.querySelector(selector);
const shownAs = new Map();
let picked = null, chosen = null; // the relay that was clicked, and the one that is shown

function element(tag, text = "", kind = "", ...children) {
  const node = Object.assign(document.createElement(tag), { textContent: text, className: kind });
  node.append(...children);
  return node;
}

const row = (kind, ...cells) => element("tr", "", kind, ...cells.map((cell) => element("td", cell)));

// What can be clicked or selected is rebuilt only when it has changed.
function show(selector, data, build) {
  const text = JSON.stringify(data);
  if (shownAs.get(selector) !== text) $(selector).replaceChildren(...build(data));
  shownAs.set(selector, text);
}

async function send(command, value = "") {
  const query = new URLSearchParams({ token, command, value, relay: chosen });
  const reply = await fetch(`command?${query}`, { method: "POST" }).catch(() => null);
  $("#refusal").textContent = reply?.ok ? "" : (await reply?.text()) ?? "The panel does not answer.";
}

// As on a relay, what last tripped stays lit until a reset.
function targets(events) {
  const lit = { phases: "", elements: [] };
  let standing = false;
  for (const event of events) {
    if (event.command === "reset" || event.event === "ready" || (event.event === "trip" && !standing))
      Object.assign(lit, { phases: "", elements: [] });
    if (event.event === "trip") lit.phases += event.phases, lit.elements.push(...event.elements);
    if (event.event === "trip" || event.event === "trip_reset") standing = event.event === "trip";
  }
  return lit;
}

const isBlocked = ({ status }) => Object.values(status.elements).some((state) => state !== "ok");
const colourOf = (relay) =>
  relay.status.tripped || targets(relay.events).phases ? "red" : isBlocked(relay) || relay.status.mode !== "on" ? "amber" : "green";

function showFront(relay, control) {
  const { status } = relay, lit = targets(relay.events);
  const phases = lit.phases + status.tripped;
  const lamps = [["TRIP", phases], ...PHASES.map((phase) => [phase, phases.includes(phase)])];
  show("#lamps", lamps, () => lamps.map(([name, on]) => element("span", name, `lamp ${on ? "red" : ""}`)));
  const elements = relay.descriptions.map(([name, description]) => {
    const state = status.elements[name] ?? "not running";
    const operated = lit.elements.includes(name) || relay.set.some((signal) => signal.startsWith(`${name}.op.`));
    const words = state === "ok" ? description : `blocked: ${state}`;
    return [name, operated ? "red" : state === "ok" ? "green" : "amber", operated ? "operated" : words];
  });
  show("#elements", elements, () => elements.map(([name, colour, words]) => element("span", name, `lamp ${colour}`, element("small", words))));
  const remarks = [status.mode !== "on" && `mode ${status.mode}`, status.reclose && status.reclose !== "ready" && `recloser: ${status.reclose.replace("_", " ")}`];
  $("#mode").textContent = remarks.filter(Boolean).join(", ");
  $("#controls").hidden = !control;
  if (document.activeElement !== $("#set-mode")) $("#set-mode").value = status.mode;
}

function polesOf(relay) {
  return PHASES.map((phase) => {
    const input = `breaker_${relay?.position === "poles" ? phase.toLowerCase() : "closed"}`;
    if (relay?.status.inputs?.[input] !== "ok") return "unknown";
    return relay.set.includes(`input.${input}`) ? "closed" : "open";
  });
}

// The last thing that was said of each element, stream or input that is not in order.
function troubles({ status, events }) {
  const about = [
    ...Object.entries(status.elements).map(([name, state]) => [name, state, (e) => e.event === "blocked" && e.element === name]),
    ...Object.entries(status.inputs ?? {}).map(([name, state]) => [name, state, (e) => e.input === name]),
  ];
  const byWords = new Map();
  for (const [name, state, concerns] of about.filter(([, state]) => state !== "ok")) {
    const said = events.findLast((e) => concerns(e) && (e.cause ?? e.state) === state);
    const words = said?.message ? `${said.message}${said.cure ? `. Cure: ${said.cure}` : ""}` : state;
    byWords.set(words, [...(byWords.get(words) ?? []), name]);
  }
  return [...byWords].map(([words, names]) => `${names.join(", ")}: ${words}`);
}

function showLine(relay, relays) {
  const { status, streams } = relay;
  const ends = Object.keys(streams).filter((table) => !table.includes(".")).map((end) => {
    const there = end === "local" ? relay : relays.find((other) => other !== relay && other.streams.local === streams[end] && other.streams.remote === streams.local);
    const currents = PHASES.map((phase) => (status[end].state === "ok" ? status[end].current_a[phase] : null));
    return { name: there?.status.relay ?? end, poles: polesOf(there), currents };
  });
  $("#mimic").replaceChildren(...charts.mimic(ends, relay.length_km));
  $("#streams").replaceChildren(...Object.entries(streams).map(([table, svId]) => {
    const { state, frames, ignored } = status[table];
    return row(state === "ok" ? "" : "warning", table, svId, state, `${frames} frames${ignored ? `, ${ignored} ignored` : ""}`);
  }));
  show("#troubles", troubles(relay), (lines) => lines.map((line) => element("li", line, "warning")));
}

function showCharts(relay) {
  const { scope, response } = relay.daemon, curve = relay.characteristic;
  const waves = scope ? charts.waveforms(scope, relay.frequency_hz) : [];
  $("#waves div").replaceChildren(...(waves.length ? waves : ["No samples are coming."]));
  $("#phasors div").replaceChildren(...(scope ? charts.phasors(scope) : []));
  $("#characteristic").hidden = !curve;
  if (curve) {
    const operates = PHASES.map((phase) => relay.figures[`${curve.signal}.${phase}`]);
    $("#characteristic svg").replaceChildren(...charts.characteristic(curve.points, scope?.through_a, operates));
  }
  $("#latency svg").replaceChildren(...charts.histogram(response, 1e6 / relay.sample_rate_hz));
  show("#records ul", [chosen, relay.records], ([name, stems]) => {
    if (!stems?.length) return [element("li", stems ? "None yet." : "Its settings have no [recorder].")];
    return stems.map((stem) => {
      const when = stem.slice(name.length + 1).replace(/(....)(..)(..)T(..)(..)(..)_(...).*/, "$1-$2-$3 $4:$5:$6.$7 UTC");
      return element("li", "", "", Object.assign(element("a", when), { href: `report/${name}/${stem}`, target: "_blank" }));
    });
  });
}

function showEvents(events) {
  const newest = events.toSorted((a, b) => a.timestamp.localeCompare(b.timestamp)).reverse().slice(0, 150);
  show("#events", newest, () => newest.map((e) => {
    const words = [e.element, e.elements?.join(" "), e.input, e.end, e.phases, e.fault_type, e.distance_km != null && `${e.distance_km} km`, e.command, e.state, e.value?.toString(), e.message, e.present && `on the link: ${JSON.stringify(e.present)}`];
    return row(e.level, e.timestamp.slice(11, 23), e.relay ?? "", e.event, words.filter(Boolean).join(" · "));
  }));
}

function showLink(why) {
  $("#gone").hidden = !why;
  $("#gone").textContent = why ?? "";
  Object.assign($("#link"), { textContent: why ? "Not live" : "Live", className: `lamp ${why ? "red" : "green"}` });
}

function showRelays(relays) {
  show("#relays", relays.map((relay) => [relay.status.relay, colourOf(relay), relay.status.relay === chosen]), (tabs) =>
    tabs.map(([name, colour, isChosen]) =>
      Object.assign(element("button", name, `lamp ${colour}`), { ariaPressed: isChosen, onclick: () => (picked = chosen = name) })));
}

function showState({ daemons, control, fault }, asked) {
  const relays = daemons.flatMap((daemon) => (daemon.relays ?? []).map((relay) =>
    ({ ...relay, daemon, events: daemon.events.filter((e) => e.relay === relay.status.relay) })));
  const relay = relays.find((each) => each.status.relay === picked) ?? relays[0];
  const gone = daemons.find((daemon) => daemon.gone)?.gone;
  chosen = relay?.status.relay ?? chosen;
  showLink(gone && `A daemon does not answer, so none of its values is shown: ${gone}`);
  showRelays(relays);
  showEvents(daemons.flatMap((daemon) => daemon.events));
  $("#live").hidden = !relay;
  $("#fault").hidden = !fault || !relay;
  if (!relay) return;
  if (asked !== chosen) relay.daemon.scope = null;
  showFront(relay, control);
  showLine(relay, relays);
  showCharts(relay);
}

function showNothing(why) {
  showLink(why);
  showRelays([]);
  $("#live").hidden = $("#fault").hidden = true;
}

async function follow() {
  const asked = chosen, query = new URLSearchParams({ token, relay: asked ?? "" });
  try {
    const reply = await fetch(`state?${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    showState(await reply.json(), asked);
  } catch (error) {
    showNothing(`The panel's server does not answer, so no value is shown: ${error.message}`);
  }
  setTimeout(follow, EVERY_MS);
}

$("#fault").onclick = () => send("fault");
$("#set-mode").onchange = ({ target }) => (send("mode", target.value), target.blur());
for (const button of document.querySelectorAll("[data-command]")) button.onclick = () => send(button.dataset.command);
// A browser slows the timers of a hidden tab, so its values are old when it comes back.
document.onvisibilitychange = () => document.hidden && showNothing("This tab was hidden.");
follow();
