// The report's controls: the size of the model, the entry of S, and the netlist to save.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const [controls, slider, verdict, chooser, saver] =
  ["controls", "size", "verdict", "entry", "save"].map((id) => document.getElementById(id));
const main = document.querySelector("main");
const verdicts = document.querySelectorAll("template.verdict");
const bodies = [main.cloneNode(true), ...Array.from(document.querySelectorAll("template.body"), (body) => body.content)];
const sizes = DATA.sizes.map((size, index) => ({ ...size, index })).sort((a, b) => a.elements - b.elements);
const cards = new Map(); // they outlive a change of size, and so does their zoom
let shown;

function unpack(place) {
  const text = DATA.arrays[place], { buffer } = Uint8Array.from(atob(text.slice(1)), (letter) => letter.charCodeAt(0));
  return text[0] === "8" ? new Float64Array(buffer) : Float64Array.from(new Float32Array(buffer));
}

function traceEntry(kind, entry, colour) {
  const own = entry.models[shown.index];
  const unpackSweep = ({ hertz, s }) => ({ hertz: unpack(hertz), re: unpack(s[0]), im: unpack(s[1]) });
  const data = entry.data && unpackSweep(entry.data), model = unpackSweep(own);
  if (kind === "error") {
    if (!data) return [];
    const misfit = own.error !== null ? unpack(own.error) : data.hertz.map((hertz, k) => {
      const n = model.hertz.indexOf(hertz);
      return Math.hypot(model.re[n] - data.re[k], model.im[n] - data.im[k]);
    });
    const style = DATA.data_style === "dots" ? "joined" : "model";
    const y = misfit.map((error) => Math.max(error, 1e-16));
    return [{ style, colour, x: data.hertz, y, name: entry.label, label: entry.label }];
  }
  if (kind === "smith" && !entry.is_reflection && !chooser.value) return [];
  const read = ({ hertz, re, im }) => {
    if (kind === "smith") return { x: re, y: im, hertz };
    if (kind === "phase") return breakAtWraps(hertz, re.map((_, k) => Math.atan2(im[k], re[k]) * 180 / Math.PI));
    return { x: hertz, y: re.map((_, k) => 20 * Math.log10(Math.max(Math.hypot(re[k], im[k]), 1e-15))) };
  };
  return [
    ...(data ? [{ ...read(data), style: DATA.data_style, colour, name: `${DATA.source} ${entry.label}` }] : []),
    { ...read(model), style: DATA.model_style, colour, name: `Model ${entry.label}`, label: entry.label },
  ];
}

function breakAtWraps(hertz, degrees) {
  const wraps = (k) => Math.abs(degrees[k] - degrees[k - 1]) > 300;
  const broken = (values) => [...values].flatMap((value, k) => wraps(k) ? [NaN, value] : [value]);
  return { x: broken(hertz), y: broken(degrees) };
}

function unpackChart(chart) {
  const traces = chart.traces.map((trace) => ({ ...trace, x: unpack(trace.x), y: unpack(trace.y) }));
  const edges = chart.corridor;
  const corridor = edges && { x: unpack(edges.x), low: unpack(edges.low), high: unpack(edges.high) };
  if (!chart.of_entries) return { ...chart, traces, corridor };
  const entries = chooser.value ? [chooser.value] : shown.overview;
  const own = entries.flatMap((place, k) => traceEntry(chart.of_entries, DATA.entries[place], DATA.colours[k]));
  const remark = own.length ? "" : chart.of_entries === "smith" ? "Sii only" : "Not measured";
  const whole = { ...chart, traces: [...traces, ...own], remark, subject: chooser.value };
  if (chart.of_entries !== "smith" || !chooser.value || DATA.entries[chooser.value].is_reflection) return whole;
  return { ...whole, title: "Polar chart", is_polar: true, traces: [{ ...traces[0], ...drawPolarGrid() }, ...own] };
}

// A transmission is no impedance, so it gets circles of magnitude and spokes of phase.
function drawPolarGrid() {
  const circle = (radius) => Array.from({ length: 73 }, (_, k) => [radius, k * Math.PI / 36]);
  const spokes = Array.from({ length: 6 }, (_, k) => [[-1, k * Math.PI / 6], [1, k * Math.PI / 6]]);
  const points = [...[0.2, 0.4, 0.6, 0.8, 1].map(circle), ...spokes].flatMap((line) => [...line, [NaN, NaN]]);
  return { x: points.map(([r, angle]) => r * Math.cos(angle)), y: points.map(([r, angle]) => r * Math.sin(angle)) };
}

function findCard(group, chart) {
  const key = JSON.stringify([group, chart.title, chart.is_log_x, chart.is_log_y]);
  if (!cards.has(key)) {
    const card = new Card(chart, DATA.styles);
    if (group === "sizes") {
      card.find(".plot").addEventListener("click", () => chooseElements(card.cursor));
      card.element.addEventListener("keydown", (event) => event.key === "Enter" && chooseElements(card.cursor));
    }
    cards.set(key, card);
  }
  return cards.get(key);
}

function chooseElements(elements) {
  const place = sizes.findIndex((size) => size.elements === elements);
  if (place < 0) return;
  slider.value = place;
  show();
}

// Replace the whole body by that of the chosen size, and keep in its place the section that the reader is at.
async function show() {
  shown = sizes[slider.valueAsNumber];
  const body = document.createDocumentFragment(), focused = document.activeElement, used = [];
  const headings = () => [...main.querySelectorAll("h2")];
  const anchor = scrollY > 0 && headings().findLast((heading) => heading.getBoundingClientRect().top < innerHeight / 2);
  const top = anchor && anchor.getBoundingClientRect().top;
  body.append(...bodies[shown.index].cloneNode(true).childNodes);
  body.querySelector("[data-charts]")?.before(document.getElementById("help").content.cloneNode(true));
  main.replaceChildren(body);
  verdict.replaceChildren(verdicts[shown.index].content.cloneNode(true));
  slider.ariaValueText = verdict.textContent;
  saver.hidden = !shown.netlist;
  main.ariaBusy = "true";
  for (const slot of main.querySelectorAll("[data-charts]")) {
    const group = slot.dataset.charts, own = shown.charts[group].map((chart) => {
      const card = findCard(group, chart);
      card.update(unpackChart(chart));
      return card;
    });
    slot.append(...own.map((card) => card.element));
    used.push(...own);
  }
  const same = anchor && headings().find((heading) => heading.textContent === anchor.textContent);
  if (same) scrollBy(0, same.getBoundingClientRect().top - top);
  focused.focus({ preventScroll: true });
  for (const card of used.filter((own) => !own.view)) {
    await card.draw();
    await new Promise((resolve) => setTimeout(resolve)); // so that the page answers meanwhile
  }
  if (used.every((card) => card.element.isConnected)) main.ariaBusy = "false";
}

function save() {
  const href = URL.createObjectURL(new Blob([shown.netlist.text], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: shown.netlist.file }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

Bokeh.set_log_level("warn");
chooser.append(...DATA.entries.map((entry, place) => new Option(entry.label, place)));
Object.assign(slider, { max: sizes.length - 1, value: sizes.findIndex((size) => size.index === 0) });
slider.addEventListener("input", show);
chooser.addEventListener("change", () => {
  show();
  main.querySelector("[data-charts=response]")?.scrollIntoView({ block: "nearest" });
});
saver.addEventListener("click", save);
addEventListener("beforeprint", () => cards.forEach((card) => card.copyForPrint()));
controls.hidden = false;
show();
