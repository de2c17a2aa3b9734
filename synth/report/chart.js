// One chart of the report: Bokeh draws it, and this reads values from it and zooms it, by pointer or keyboard.
// No text but numbers goes to Bokeh, which would take some of it for markup.
"use strict";

const PREFIXES = ["a", "f", "p", "n", "\u00b5", "m", "", "k", "M", "G", "T"];
const PIXELS = 4 / 3; // in a point

function formatNumber(value, digits = 5) {
  if (!Number.isFinite(value)) return value > 0 ? "\u221e" : "\u2212\u221e";
  const rounded = Number(value.toPrecision(digits));
  return (rounded && Math.abs(rounded) < 1e-3 ? rounded.toExponential() : String(rounded)).replaceAll("-", "\u2212");
}

function formatPrefixed(value, unit, digits = 5) {
  const power = Math.floor(Math.log10(Math.abs(value)) / 3 + 1e-9), prefix = PREFIXES[power + 6];
  if (prefix === undefined) return `${formatNumber(value, digits)} ${unit}`.trim();
  return `${formatNumber(value / 1000 ** power, digits)} ${prefix}${unit}`.trim();
}

function makeSpan(text, colour = "", kind = "") {
  const span = Object.assign(document.createElement("span"), { textContent: text, className: kind });
  span.style.color = colour;
  return span;
}

// Return the ticks of a logarithmic axis, or nothing if it is so short that those of a linear one will do.
function findLogTicks(low, high) {
  const decades = Math.log10(high / low), stride = Math.ceil(decades / 5), ticks = [];
  if (!(decades > 0.8 && decades < 700)) return undefined;
  for (let power = Math.floor(Math.log10(low) / stride) * stride; 10 ** power <= high; power += stride) {
    ticks.push(...(decades < 2 ? [1, 2, 5] : decades < 2.7 ? [1, 3] : [1]).map((step) => Number(`${step}e${power}`)));
  }
  return { major: ticks.filter((tick) => low <= tick && tick <= high), minor: [] };
}

// An axis with its scale. `home` is the range that shows all.
class Axis {
  constructor(isLog) {
    [this.scale, this.unscale] = isLog ? [Math.log10, (v) => 10 ** v] : [Number, Number];
    this.home = [1, 10];
    this.range = new Bokeh.Range1d({ start: 1, end: 10 });
  }

  get isZoomed() { return this.range.start !== this.home[0] || this.range.end !== this.home[1]; }
  get ends() { return [this.range.start, this.range.end].map(this.scale); }
  holds(value) { return this.range.start <= value && value <= this.range.end; }
  show([start, end]) { this.range.setv({ start, end }); }

  moveHome(home, keepsZoom) {
    if (!(keepsZoom && this.isZoomed)) this.show(home);
    this.home = home;
  }

  // Return limits that hold the values, with a margin, but reach no further than `depth` below the highest.
  enclose(values, depth) {
    const scaled = values.map(this.scale).filter(Number.isFinite);
    const high = scaled.length ? Math.max(...scaled) : 0;
    const low = scaled.length ? Math.max(Math.min(...scaled), high - (depth ?? Infinity)) : 0;
    const room = (high - low) / 25 || Math.abs(high) / 20 || 1;
    return [low - room, high + room].map(this.unscale);
  }

  zoom(factor, about) {
    const [start, end] = this.ends, centre = about === undefined ? (start + end) / 2 : this.scale(about);
    const [low, high] = [start, end].map((edge) => this.unscale(centre + factor * (edge - centre)));
    if (high - low > 1e-10 * Math.abs(high)) this.show([Math.max(low, this.home[0]), Math.min(high, this.home[1])]);
  }
}

class Card {
  constructor(chart, styles) {
    this.styles = styles;
    this.element = document.getElementById("card").content.firstElementChild.cloneNode(true);
    [this.x, this.y] = [new Axis(chart.is_log_x), new Axis(chart.is_log_y)];
    this.plot = Bokeh.Plotting.figure({
      x_range: this.x.range, x_axis_type: chart.is_log_x ? "log" : "linear",
      y_range: this.y.range, y_axis_type: chart.is_log_y ? "log" : "linear",
      tools: [], toolbar_location: null, outline_line_color: null, min_border_right: 16,
      ...(chart.across ? { sizing_mode: "stretch_both" } : { frame_width: 220, frame_height: 220 }),
    });
    if (!matchMedia("(pointer: coarse)").matches) { // a finger must still scroll the page
      this.plot.add_tools(new Bokeh.BoxZoomTool({ dimensions: "both", match_aspect: !chart.across }));
    }
    this.frameAxes(chart);
    this.addLayers();
    this.listen();
  }

  find(selector) { return this.element.querySelector(selector); }

  frameAxes(chart) {
    const [across] = this.plot.xaxes, [up] = this.plot.yaxes;
    const label = (axis, write) => { axis.formatter.doFormat = (ticks) => ticks.map(write); };
    label(across, (tick) => formatPrefixed(tick, "", 10));
    label(up, (tick) => chart.has_prefixes ? formatPrefixed(tick, chart.unit, 8) : formatNumber(tick, 8));
    for (const axis of [across, up]) {
      axis.setv({ visible: Boolean(chart.across), minor_tick_line_color: null, major_tick_in: 0, major_tick_out: 4 });
      axis.formatter.format_graphics = Bokeh.TickFormatter.prototype.format_graphics; // without powers of ten
    }
    for (const [axis, isLog] of [[across, chart.is_log_x], [up, chart.is_log_y]]) {
      const min_interval = axis === across && chart.across === "Elements" ? 1 : 0;
      const linear = new Bokeh.BasicTicker({ desired_num_ticks: 5, min_interval });
      axis.ticker.get_ticks = (...view) => isLog && findLogTicks(...view) || linear.get_ticks(...view);
    }
    across.setv({ axis_label: chart.across, axis_label_text_font_style: "normal", axis_label_text_font_size: "11px" });
    for (const grid of this.plot.center) grid.visible = Boolean(chart.across);
  }

  addLayers() {
    const layer = (method, columns, look) => {
      const source = new Bokeh.ColumnDataSource({ data: Object.fromEntries(columns.map((name) => [name, []])) });
      this.plot[method]({ source, ...Object.fromEntries(columns.map((field) => [field, { field }])), ...look });
      return (rows) => { source.data = Object.fromEntries(columns.map((name) => [name, rows.map((row) => row[name])])); };
    };
    this.drawAreas = layer("patches", ["xs", "ys", "fill_color"], { fill_alpha: 0.6, line_color: null });
    this.drawLines = layer("multi_line", ["xs", "ys", "line_color", "line_width", "line_alpha", "line_dash"]);
    this.drawMarks = layer("scatter", ["x", "y", "size", "line_color", "fill_color", "fill_alpha"]);
  }

  // Show a chart in place of the last one. The zoom stays, but for that of y if the chart is of other entries.
  update(chart) {
    const isSame = chart.subject === this.chart?.subject;
    this.chart = chart;
    const every = (name) => chart.traces.flatMap((trace) => [...trace[name]]);
    this.x.moveHome(chart.across ? this.x.enclose(every("x")) : chart.limits, true);
    this.y.moveHome(chart.limits ?? this.y.enclose(every("y"), chart.depth), isSame || !chart.across);
    this.find("b").textContent = this.element.ariaLabel = chart.title;
    this.find("figcaption span").replaceWith(makeSpan(chart.remark, "", chart.is_missed ? "missed" : ""));
    const labelled = chart.traces.filter((trace) => trace.label);
    this.find(".legend").replaceChildren(...labelled.map((trace) => makeSpan(trace.label, trace.colour, trace.style)));
    this.drawAreas(this.listAreas());
    const styled = chart.traces.map((trace) => ({ ...trace, ...this.styles[trace.style] }));
    const visible = (axis, values) => Float64Array.from(values, (v) => Number.isFinite(axis.scale(v)) ? v : NaN);
    this.drawLines(styled.filter((trace) => trace.line).map((trace) => ({
      xs: visible(this.x, trace.x), ys: visible(this.y, trace.y), line_color: trace.colour,
      line_width: trace.line * PIXELS, line_alpha: trace.alpha, line_dash: trace.is_dashed ? "dashed" : "solid",
    })));
    this.marks = styled.filter((trace) => trace.marker).flatMap((trace) => Array.from(trace.x, (x, k) => ({
      x, y: trace.y[k], size: trace.marker * PIXELS, line_color: trace.is_hollow ? trace.colour : null,
      fill_color: trace.colour, fill_alpha: trace.is_hollow ? 0 : trace.alpha,
    })));
    this.readable = chart.traces.filter((trace) => trace.name).map((trace) => ({ ...trace, at: trace.hertz ?? trace.x }));
    const stops = this.readable.flatMap((trace) => [...trace.at]).filter((at) => Number.isFinite(this.x.scale(at)));
    this.stops = [...new Set(stops)].sort((a, b) => a - b);
    this.read(this.stops.includes(this.cursor) ? this.cursor : undefined);
  }

  // Return the band, and each stretch of the corridor, as polygons. An open side ends far outside the frame.
  listAreas() {
    const { band, corridor } = this.chart, [start, end] = this.y.home.map(this.y.scale), areas = [];
    const [bottom, top] = [start - 10 * (end - start), end + 10 * (end - start)].map(this.y.unscale);
    if (band) areas.push({ xs: [...band, band[1], band[0]], ys: [bottom, bottom, top, top], fill_color: "#e3e9f0" });
    let stretch = [];
    for (let k = 0; corridor && k <= corridor.x.length; k++) {
      if (k < corridor.x.length && !Number.isNaN(corridor.low[k])) { stretch.push(k); continue; }
      const back = [...stretch].reverse();
      const ys = [...stretch.map((n) => corridor.low[n]), ...back.map((n) => corridor.high[n])];
      const xs = [...stretch, ...back].map((n) => corridor.x[n]);
      if (xs.length) areas.push({ xs, ys: ys.map((y) => Math.min(Math.max(y, bottom), top)), fill_color: "#9fd3a8" });
      stretch = [];
    }
    return areas;
  }

  // Show the values at one of the points. Nothing is interpolated.
  read(at) {
    const { chart } = this, found = [];
    for (const trace of this.readable) {
      const k = trace.at.indexOf(at);
      if (k >= 0 && !Number.isNaN(trace.y[k])) found.push({ ...trace, x: trace.x[k], y: trace.y[k] });
    }
    const write = (y) => chart.has_prefixes ? formatPrefixed(y, chart.unit) : `${formatNumber(y)} ${chart.unit}`.trim();
    const writePoint = chart.is_polar ? formatPolar : formatImpedance;
    const describe = ({ name, x, y }) => `${name} ${chart.across ? write(y) : writePoint(x, y)}`;
    const spans = found.map((point) => makeSpan(describe(point), point.colour));
    const k = chart.corridor?.x.indexOf(at) ?? -1;
    if (k >= 0) {
      const low = chart.corridor.low[k], high = chart.corridor.high[k];
      spans.push(makeSpan(Number.isNaN(low) ? "Not judged" : `Corridor ${write(low)} to ${write(high)}`, "#0d5c2e"));
    }
    if (at !== undefined) spans.unshift(makeSpan(chart.across === "Elements" ? `Size ${at}` : formatPrefixed(at, "Hz", 9)));
    this.find(".reading").replaceChildren(...spans);
    [this.cursor, this.found] = [at, found];
    const dot = { size: 7, line_color: "white", fill_alpha: 1 };
    this.drawMarks([...this.marks, ...found.map(({ x, y, colour }) => ({ x, y, fill_color: colour, ...dot }))]);
  }

  readAtPointer(event) {
    if (!this.view || event.buttons && event.type === "pointermove") return;
    const { x_scale, y_scale } = this.view.frame, box = this.view.el.getBoundingClientRect();
    let nearest = { distance: Infinity };
    for (const trace of this.readable) {
      trace.at.forEach((at, k) => {
        const up = this.chart.across ? 0 : y_scale.compute(trace.y[k]) + box.top - event.clientY;
        const pull = trace.style === "dots" ? 5 : 0; // so that sparse data is easy to hit
        const distance = Math.hypot(x_scale.compute(trace.x[k]) + box.left - event.clientX, up) - pull;
        if (distance < nearest.distance) nearest = { distance, at };
      });
    }
    this.read(nearest.at);
  }

  step(count) {
    const inView = this.chart.across ? this.stops.filter((at) => this.x.holds(at)) : this.stops;
    const from = this.stops.indexOf(this.cursor ?? inView[inView.length >> 1]);
    const to = from + (this.cursor === undefined && Number.isFinite(count) ? 0 : count);
    this.read(this.stops[Math.min(Math.max(to, 0), this.stops.length - 1)]);
    if (!this.chart.across || this.x.holds(this.cursor)) return;
    const [start, end] = this.x.ends, shift = this.x.scale(this.cursor) - (start + end) / 2;
    this.x.show([start + shift, end + shift].map(this.x.unscale));
    this.fitHeight();
  }

  zoom(factor) {
    this.x.zoom(factor, this.chart.across ? this.cursor : this.found[0]?.x);
    if (this.chart.across) this.fitHeight();
    else this.y.zoom(factor, this.found[0]?.y);
  }

  fitHeight() {
    const values = this.readable.flatMap((trace) => [...trace.y].filter((_, k) => this.x.holds(trace.x[k])));
    this.y.show(this.x.isZoomed && values.length > 1 ? this.y.enclose(values, this.chart.depth) : this.y.home);
  }

  listen() {
    const reset = () => [this.x, this.y].forEach((axis) => axis.show(axis.home));
    const actions = {
      ArrowLeft: () => this.step(-1), ArrowRight: () => this.step(1),
      PageUp: () => this.step(-20), PageDown: () => this.step(20),
      Home: () => this.step(-Infinity), End: () => this.step(Infinity),
      "+": () => this.zoom(0.5), "=": () => this.zoom(0.5), "-": () => this.zoom(2), 0: reset,
      Escape: () => this.read(),
    };
    this.element.addEventListener("keydown", (event) => {
      if (!actions[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      actions[event.key]();
    });
    for (const button of this.element.querySelectorAll("button")) button.addEventListener("click", actions[button.value]);
    const area = this.find(".plot");
    for (const type of ["pointermove", "pointerdown"]) area.addEventListener(type, (event) => this.readAtPointer(event));
    area.addEventListener("dblclick", reset);
    area.addEventListener("pointerleave", () => document.activeElement === this.element || this.read());
    this.element.addEventListener("blur", () => this.read());
  }

  async draw() {
    this.view = await (this.drawing ??= Bokeh.Plotting.show(this.plot, this.find(".plot")));
  }

  // A canvas does not follow the width of the paper, so a copy of it is printed.
  copyForPrint() {
    const copy = this.find(".printed"), canvas = this.view?.export().canvas;
    if (!canvas?.width) return;
    [copy.width, copy.height] = [canvas.width, canvas.height];
    copy.getContext("2d").drawImage(canvas, 0, 0);
  }
}

function formatPolar(re, im) {
  return `${formatNumber(Math.hypot(re, im))} \u2220 ${formatNumber(Math.atan2(im, re) * 180 / Math.PI)}\u00b0`;
}

// Write a reflection at 50 ohm as an impedance.
function formatImpedance(re, im) {
  const scale = 50 / ((1 - re) ** 2 + im ** 2), r = scale * (1 - re ** 2 - im ** 2), x = scale * 2 * im;
  if (!Number.isFinite(r)) return "open";
  return `${formatNumber(r, 4)} ${x < 0 ? "\u2212" : "+"} j${formatNumber(Math.abs(x), 4)} \u03a9`;
}
