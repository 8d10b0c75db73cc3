// The density above the cumulative curve, with a handle for each stated quantile.
// A dragged or typed value is drawn here at once, with its figures. The server's, which alone are stored, then replace them.

const SVG = "http://www.w3.org/2000/svg";
const LEFT = 46, RIGHT = 16, DENSITY = [22, 168], CUMULATIVE = [200, 300], HEIGHT = 340;

function add(parent, tag, attributes = {}, text) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

const significant = (value, digits = 3) => Number(value.toPrecision(digits));

// The page's own sentence and figures are covered, never changed, since Streamlit owns their text.
const FIGURES = ".st-key-answer p, .st-key-moments [data-testid=stMetricValue]";
const GAUSS = [[0.0694318442029737, 0.1739274225687269], [0.3300094782075719, 0.3260725774312731]].flatMap(([u, w]) => [[u, w], [1 - u, w]]);

function formatNumber(value) {
  const decimals = value ? Math.max(2 - Math.floor(Math.log10(Math.abs(significant(value)))), 0) : 0;
  return (value + 0).toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

// The steps between the handles, mirrored at the bounds and smoothed by the Epanechnikov kernel.
class Steps {
  constructor(handles, halfWidth) {
    const [low, high] = [handles[0].value, handles.at(-1).value], width = Math.min(halfWidth || 1e-15, high - low);
    const pieces = handles.slice(1).flatMap(({ value: to, probability }, index) => {
      const from = handles[index].value, height = (probability - handles[index].probability) / (to - from);
      return [[from, to], [2 * low - to, 2 * low - from], [2 * high - to, 2 * high - from]].map((ends) => [...ends, height]);
    });
    const step = (u) => (u <= -1 ? 0 : u >= 1 ? 1 : 0.5 + 0.75 * u - 0.25 * u ** 3);
    const ramp = (u) => width * (u <= -1 ? 0 : u >= 1 ? u : 0.1875 + u / 2 + 0.375 * u ** 2 - u ** 4 / 16);
    const total = (shape, x) => pieces.reduce((sum, [a, b, h]) => sum + h * (shape((x - a) / width) - shape((x - b) / width)), 0);
    const start = total(ramp, low), kinks = pieces.flatMap(([a, b]) => [a - width, a + width, b - width, b + width]);
    Object.assign(this, { low, high, density: (x) => total(step, x), cumulative: (x) => total(ramp, x) - start });
    this.edges = [low, ...kinks.filter((x) => x > low && x < high).sort((a, b) => a - b), high];
  }

  // Between kinks the density is a cubic, so four Gauss nodes are exact up to the third moment.
  expect(f) {
    const onPanel = (a, b) => GAUSS.reduce((sum, [u, w]) => sum + (b - a) * w * this.density(a + (b - a) * u) * f(a + (b - a) * u), 0);
    return this.edges.slice(1).reduce((sum, to, index) => sum + onPanel(this.edges[index], to), 0);
  }

  quantile(probability) {
    let { low, high } = this;
    for (let halving = 0; halving < 60; halving++)
      this.cumulative((low + high) / 2) < probability ? (low = (low + high) / 2) : (high = (low + high) / 2);
    return high;
  }
}

class Chart {
  constructor(root) {
    this.svg = add(root, "svg", { height: HEIGHT, width: "100%", role: "group", "aria-label": "Chart of the prior" });
    this.plot = add(this.svg, "g", { "aria-hidden": "true" });
    this.grips = add(this.svg, "g");
    this.moved = new Map(); // probability -> value, until the server echoes it
    new ResizeObserver(() => this.draw()).observe(this.svg);
    const onKey = (event) => {
      if (!this.svg.isConnected) document.removeEventListener("keydown", onKey);
      else if (event.key === "Enter") this.typed(event.target);
    };
    document.addEventListener("keydown", onKey);
  }

  update(data, send) {
    if (!this.held || !data.rows.length) this.moved.clear();
    Object.assign(this, { data, send, coveredUntil: 0 });
    this.draw();
  }

  get handles() {
    const rows = this.data.rows.map((row) => ({ ...row, value: this.moved.get(row.probability) ?? row.value }));
    return rows.filter((row) => row.value !== null);
  }

  typed(input) {
    const row = this.data.rows[[...document.querySelectorAll(".st-key-quantiles input")].indexOf(input)];
    if (!row || this.data.halfWidth === null || !/^\d*\.?\d+$/.test(input.value)) return;
    // The server may ask whether such a point marks thousands.
    if (this.data.multiplier > 100 && /^\d\d?\.\d{3}$/.test(input.value)) return;
    const value = Number(input.value) / this.data.multiplier, others = this.handles.filter((h) => h.probability !== row.probability);
    if (value > 1 || Math.abs(value - row.value) < 1e-15) return;
    if (others.some((other) => (other.value - value) * (other.probability - row.probability) <= 0)) return;
    this.moved.set(row.probability, value);
    this.draw();
  }

  label(value) {
    return significant(value * this.data.multiplier, 4).toLocaleString("en", { maximumFractionDigits: 12 }) + this.data.suffix;
  }

  toPixel(value) {
    const [low, high] = this.data.span;
    const share = this.data.log ? Math.log(Math.max(value, low) / low) / Math.log(high / low) : (value - low) / (high - low);
    return LEFT + Math.min(Math.max(share, 0), 1) * (this.width - LEFT - RIGHT);
  }

  toValue(pixel) {
    const [low, high] = this.data.span, share = (pixel - LEFT) / (this.width - LEFT - RIGHT);
    return this.data.log ? low * (high / low) ** share : low + share * (high - low);
  }

  ticks() {
    const [low, high] = this.data.span, found = [];
    if (this.data.log) {
      for (let power = Math.floor(Math.log10(low)); power <= 0; power++)
        for (const multiple of high / low > (this.width < 500 ? 30 : 300) ? [1] : [1, 2, 5]) found.push(multiple * 10 ** power);
    } else {
      const rough = (high - low) / Math.max(this.width / 90, 2), power = 10 ** Math.floor(Math.log10(rough));
      const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
      for (let i = Math.ceil(low / step); i * step <= high * 1.0001; i++) found.push(i * step);
    }
    return found.filter((value) => value >= low && value <= high * 1.0001);
  }

  preview(steps) {
    const x = Array.from({ length: this.width - LEFT - RIGHT + 1 }, (_, i) => this.toValue(LEFT + i)).filter((v) => v >= steps.low && v <= steps.high);
    return { x, density: x.map((v) => steps.density(v) * (this.data.log ? v : 1)), cumulative: x.map(steps.cumulative) };
  }

  coverFigures(steps) {
    const rate = (value) => formatNumber(significant(value * this.data.multiplier, 12)) + this.data.suffix;
    const mean = steps.expect((x) => x), sd = Math.sqrt(steps.expect((x) => (x - mean) ** 2));
    const skewness = Number(steps.expect((x) => ((x - mean) / sd) ** 3).toFixed(7));
    const named = { mean, low: steps.quantile(0.05), high: steps.quantile(0.95) };
    const texts = [this.data.sentence.replace(/{(\w+)}/g, (_, name) => rate(named[name])), rate(mean), rate(sd), formatNumber(skewness)];
    document.querySelectorAll(FIGURES).forEach((element, index) => (element.dataset.preview = texts[index]));
    this.coveredUntil = performance.now() + 1000;
    this.uncovering ??= setInterval(() => this.uncoverFigures(), 50);
  }

  // Once the server has answered, or has evidently not taken the entry.
  uncoverFigures() {
    const isRunning = document.querySelector("[data-testid=stApp]").dataset.testScriptState !== "notRunning";
    if (this.svg.isConnected && (this.held || isRunning || performance.now() < this.coveredUntil)) return;
    for (const element of document.querySelectorAll("[data-preview]")) delete element.dataset.preview;
    this.uncovering = clearInterval(this.uncovering);
  }

  // On a log axis, flat steps would turn into teeth that the expert never meant. A bar for each step has the same area.
  bars() {
    const handles = this.handles, x = [], heights = [];
    handles.slice(1).forEach(({ value: to, probability }, index) => {
      const from = Math.max(handles[index].value, this.data.span[0]);
      if (to <= from) return;
      const share = ((probability - handles[index].probability) * (to - from)) / (to - handles[index].value);
      x.push(from, to);
      heights.push(...Array(2).fill(share / Math.log(to / from)));
    });
    const scale = (0.8 * this.data.ceiling) / Math.max(...heights);
    return { x, density: heights.map((height) => height * scale) };
  }

  draw() {
    this.width = this.svg.clientWidth;
    if (!this.data || !this.width) return;
    const { data, plot } = this, right = this.width - RIGHT;
    const densityY = (value) => DENSITY[1] - Math.min(value / data.ceiling, 1) * (DENSITY[1] - DENSITY[0]);
    const cumulativeY = (share) => CUMULATIVE[1] - share * (CUMULATIVE[1] - CUMULATIVE[0]);
    const path = (x, y, toY) => x.map((v, i) => `${this.toPixel(v).toFixed(1)},${toY(y[i]).toFixed(1)}`).join(" ");
    plot.replaceChildren();
    for (const tick of this.ticks()) {
      const x = this.toPixel(tick);
      for (const [y1, y2] of [DENSITY, CUMULATIVE]) add(plot, "line", { x1: x, x2: x, y1, y2, class: "grid" });
      add(plot, "text", { x, y: CUMULATIVE[1] + 21, "text-anchor": x > right - 12 ? "end" : "middle" }, this.label(tick));
    }
    for (const share of [0, 0.5, 1]) {
      add(plot, "line", { x1: LEFT, x2: right, y1: cumulativeY(share), y2: cumulativeY(share), class: "grid" });
      add(plot, "text", { x: LEFT - 11, y: cumulativeY(share) + 4, "text-anchor": "end" }, `${share * 100}%`);
    }
    add(plot, "text", { x: LEFT, y: DENSITY[0] - 8, class: "title" }, "How plausible each PD is");
    add(plot, "text", { x: LEFT, y: CUMULATIVE[0] - 12, class: "title" }, "Chance that the PD is below" + (data.rows.length && !data.disabled ? " (drag the dots)" : ""));
    add(plot, "text", { x: (LEFT + right) / 2, y: HEIGHT - 3, "text-anchor": "middle" }, "Long-run PD" + (data.log ? " (log scale: compare areas, not heights)" : ""));
    add(plot, "text", { x: right, y: DENSITY[0] + (this.width < 480 ? 26 : -8), "text-anchor": "end" }, data.beyond);

    const steps = this.moved.size ? new Steps(this.handles, data.halfWidth) : null, curve = steps ? this.preview(steps) : data.curve;
    if (steps && data.sentence && data.halfWidth !== null) this.coverFigures(steps);
    if (curve.x.length) {
      const { x, density } = data.log && data.halfWidth === 0 ? this.bars() : curve;
      const closed = path([x[0], ...x, x.at(-1)], [0, ...density, 0], densityY);
      add(plot, "polygon", { points: closed, class: "density", fill: data.colour, stroke: data.colour });
      add(plot, "polyline", { points: path(curve.x, curve.cumulative, cumulativeY), class: "cumulative", stroke: data.colour });
    }
    if (!this.moved.size && data.mean !== null && data.mean <= data.span[1]) {
      const x = this.toPixel(data.mean), flip = x > right - 50;
      add(plot, "line", { x1: x, x2: x, y1: DENSITY[0], y2: DENSITY[1], class: "mean" });
      add(plot, "text", { x: x + (flip ? -4 : 4), y: DENSITY[0] + 11, "text-anchor": flip ? "end" : "start" }, "mean");
    }
    this.drawHandles(cumulativeY);
  }

  drawHandles(toY) {
    const handles = this.handles;
    // Handles are reused, so that one keeps the keyboard's focus across redraws.
    while (this.grips.children.length > handles.length) this.grips.lastChild.remove();
    handles.forEach((handle, index) => {
      const grip = this.grips.children[index] ?? this.newGrip(index), outside = handle.value > this.data.span[1];
      const attributes = {
        cx: this.toPixel(handle.value), cy: toY(handle.probability), class: outside ? "grip outside" : "grip",
        "aria-label": `Handle for the ${handle.name}`, "aria-valuenow": handle.value, "aria-valuetext": this.label(handle.value),
      };
      for (const [name, value] of Object.entries(attributes)) grip.setAttribute(name, value);
      grip.firstChild.textContent = `${handle.name}: ${this.label(handle.value)}${outside ? ", beyond this view" : ""}`;
      if (this.held && this.moved.has(handle.probability))
        add(this.plot, "text", { x: attributes.cx + 12, y: attributes.cy + 16, class: "title" }, this.label(handle.value));
    });
  }

  newGrip(index) {
    const grip = add(this.grips, "circle", { r: 7, tabindex: 0, role: "slider", "aria-valuemin": 0, "aria-valuemax": 1 });
    add(grip, "title");
    let start = null;
    grip.onpointerdown = (event) => {
      grip.setPointerCapture(event.pointerId);
      start = event.clientX;
    };
    grip.onpointermove = (event) => {
      // A click that trembles must not change an answer.
      if (start === null || (!this.held && Math.abs(event.clientX - start) < 3)) return;
      this.move(index, this.toValue(event.clientX - this.svg.getBoundingClientRect().left));
    };
    grip.onpointerup = grip.onpointercancel = grip.onblur = () => {
      start = null;
      this.release();
    };
    grip.onkeydown = (event) => {
      const direction = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
      if (!direction) return;
      event.preventDefault();
      const value = this.handles[index].value || this.handles[1].value / 100;
      const step = 10 ** (Math.floor(Math.log10(value * (1 + 1e-9 * direction))) - (event.shiftKey ? 2 : 1));
      this.move(index, value + direction * step);
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.release(), 350);
    };
    return grip;
  }

  move(index, wanted) {
    const handles = this.handles, value = significant(Math.min(Math.max(wanted, 0), 1));
    const low = handles[index - 1]?.value ?? -1, high = handles[index + 1]?.value ?? 2;
    if (this.data.disabled || value <= low || value >= high) return;
    this.held = true;
    this.moved.set(handles[index].probability, value);
    this.draw();
  }

  release() {
    if (!this.held) return;
    this.held = false;
    this.send("moved", [Math.random(), [...this.moved]]);
  }
}

export default function ({ data, parentElement, setTriggerValue }) {
  parentElement.chart ??= new Chart(parentElement);
  parentElement.chart.update(data, setTriggerValue);
}
