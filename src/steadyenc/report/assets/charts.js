// Draws the charts that charts.py describes, as SVG, with values under the pointer and a zoom in time.

const MARGIN = { left: 52, right: 16, top: 24, bottom: 24 }; // the top one is of each panel, for its title
const [MAIN_HEIGHT, LOWER_HEIGHT] = [220, 80];
const MOST_CUT_LINES = 150; // more would hide the curves; zooming in brings them back
const LEAST_DRAG_PIXELS = 6;
const TICK_SECONDS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];

function shape(parent, name, attributes, text = "") {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", name));
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

function clock(seconds, decimals) {
  const rounded = Number(seconds.toFixed(decimals));
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

const rate = (bps) => (bps >= 1e6 ? `${Number((bps / 1e6).toPrecision(3))}M` : `${Number((bps / 1e3).toPrecision(3))}k`);
const extent = (values) => values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
const roundStep = (least) => [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(least))).find((step) => step >= least);

function multiples(step, [low, high]) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, count) => Number(((first + count) * step).toPrecision(12)));
}

// Each kind of horizontal axis: how it spaces values, pads the data's range, places ticks and names a value.
const ACROSS = {
  time: {
    spacing: (seconds) => seconds,
    pad: ([low, high]) => [low - Math.max(high - low, 1) * 0.008, high + Math.max(high - low, 1) * 0.008],
    ticks([low, high], most) {
      const least = (high - low) / most;
      const step = TICK_SECONDS.find((seconds) => seconds >= least) ?? 3600 * Math.ceil(least / 3600);
      return multiples(step, [Math.max(low, 0), high]).map((seconds) => [seconds, clock(seconds, step < 0.1 ? 2 : step < 1 ? 1 : 0)]);
    },
    name: (seconds) => clock(seconds, 3),
  },
  bitrate: {
    spacing: Math.log,
    pad: ([low, high]) => [low / 1.3, high * 1.3],
    ticks([low, high], most) {
      const digits = Math.log10(high / low) * 3 > most ? [1] : [1, 2, 5];
      const round = multiples(1, [2, 10]).flatMap((power) => digits.map((digit) => digit * 10 ** power));
      const rates = high / low < 5 ? multiples(roundStep((high - low) / most), [low, high]) : round;
      return rates.filter((bps) => bps >= low && bps <= high).map((bps) => [bps, rate(bps)]);
    },
    name: (bps) => `${rate(bps)}bit/s`,
  },
};

function verticalRange(panel, [from, to]) {
  const values = panel.lines.flatMap((line) => line.y.filter((value, at) => value !== null && line.x[at] >= from && line.x[at] <= to));
  const [low, high] = extent(panel.includes_zero || !values.length ? [0, ...values] : values);
  const room = Math.max((high - low) * 0.06, 10 ** -panel.decimals);
  const keyframeRows = panel.lines.filter((line) => line.keyframes.length).length;
  return [low === 0 && panel.includes_zero ? 0 : low - room * (1 + keyframeRows), high + room];
}

function drawLine(area, line, x, y, height) {
  const group = shape(area, "g", { class: `${line.style} series-${line.colour % SERIES_COUNT}` });
  const isKnown = (at) => (line.y[at] ?? null) !== null;
  const steps = line.x.map((across, at) => (isKnown(at) ? `${isKnown(at - 1) ? "L" : "M"}${x(across).toFixed(1)},${y(line.y[at]).toFixed(1)}` : ""));
  shape(group, "path", { class: "curve", d: steps.join("") });
  line.x.forEach((across, at) => {
    if (!isKnown(at)) return;
    const [cx, cy, isAlone] = [x(across), y(line.y[at]), !isKnown(at - 1) && !isKnown(at + 1)];
    if (line.style === "points" || isAlone) shape(group, "circle", { cx, cy, r: line.style === "points" ? 4 : 2 });
    if (line.tags[at]) shape(group, "text", { x: cx + 6, y: cy + 12 }, line.tags[at]);
  });
  for (const seconds of line.keyframes) {
    shape(group, "path", { class: "keyframe", d: `M${x(seconds)},${height - 9 - 9 * line.colour}l4,7h-8z` });
  }
}

function drawPanel(svg, panel, top, height, { x, range, width }) {
  const [low, high] = verticalRange(panel, range);
  const y = (value) => (height * (high - value)) / (high - low);
  shape(svg, "text", { class: "title", x: MARGIN.left, y: top - 7 }, panel.title);
  for (const value of multiples(roundStep(((high - low) * 28) / height), [low, high])) {
    shape(svg, "line", { x1: MARGIN.left, x2: MARGIN.left + width, y1: top + y(value), y2: top + y(value) });
    shape(svg, "text", { x: MARGIN.left - 6, y: top + y(value) + 4, "text-anchor": "end" }, value);
  }
  const area = shape(svg, "svg", { x: MARGIN.left, y: top, width, height }); // it clips what a zoom leaves out
  const cuts = panel.cuts.filter((seconds) => seconds >= range[0] && seconds <= range[1]);
  for (const cut of cuts) shape(area, "line", { class: "cut", x1: x(cut), x2: x(cut), y1: cuts.length > MOST_CUT_LINES ? height - 4 : 0, y2: height });
  for (const line of panel.lines.toReversed()) drawLine(area, line, x, y, height);
}

// The values of each line at its point nearest to the pointer.
function readOut(panels, across, x, pixel) {
  return panels.flatMap((panel) => panel.lines.filter((line) => line.style !== "faint").map((line) => {
    const distances = line.x.map((value) => Math.abs(x(value) - pixel));
    const at = distances.indexOf(extent(distances)[0]);
    const words = [`${line.y[at]?.toFixed(panel.decimals) ?? "no"} ${panel.title}`, line.details[at], across.name(line.x[at])];
    const row = document.createElement("div");
    row.append(swatch(line.colour), words.filter(Boolean).join(" · "));
    return row;
  }));
}

function setUpChart(figure) {
  const find = (selector) => figure.querySelector(selector);
  const chart = JSON.parse(find("script").textContent);
  const [svg, readings, whole, across] = [find("svg"), find(".readings"), find(".whole"), ACROSS[chart.across]];
  let [panels, zoom, dragStart] = [[], null, null];
  let view, band;

  function draw() {
    const width = svg.clientWidth - MARGIN.left - MARGIN.right;
    if (width <= 0) return; // hidden for now
    const range = zoom ?? across.pad(extent(panels.flatMap((panel) => panel.lines.flatMap((line) => line.x))));
    const [start, stop] = range.map(across.spacing);
    view = { range, width, x: (value) => (width * (across.spacing(value) - start)) / (stop - start) };
    svg.replaceChildren();
    const bottom = panels.reduce((used, panel, place) => {
      const height = place ? LOWER_HEIGHT : MAIN_HEIGHT;
      drawPanel(svg, panel, used + MARGIN.top, height, view);
      return used + MARGIN.top + height;
    }, 0);
    for (const [value, label] of across.ticks(range, Math.max(width / 80, 3))) {
      shape(svg, "text", { class: "tick", x: MARGIN.left + view.x(value), y: bottom + 16, "text-anchor": "middle" }, label);
    }
    band = shape(svg, "rect", { class: "band", y: MARGIN.top, height: bottom - MARGIN.top });
    svg.setAttribute("height", bottom + MARGIN.bottom);
    find(".about").textContent = panels[0].hint;
    whole.hidden = !zoom;
  }

  function zoomTo(range) {
    zoom = range;
    draw();
  }

  const pixelOf = (event) => Math.min(Math.max(event.clientX - svg.getBoundingClientRect().left - MARGIN.left, 0), view.width);

  function follow(event) {
    const pixel = pixelOf(event);
    const [left, right] = extent([pixel, dragStart ?? pixel]);
    band.setAttribute("x", MARGIN.left + left);
    band.setAttribute("width", Math.max(right - left, 1));
    readings.replaceChildren(...readOut(panels, across, view.x, pixel));
    readings.classList.toggle("left", pixel > view.width / 2);
  }

  svg.addEventListener("pointermove", follow);
  svg.addEventListener("pointerdown", (event) => {
    if (chart.across === "time") dragStart = pixelOf(event);
    svg.setPointerCapture(event.pointerId);
    follow(event);
  });
  svg.addEventListener("pointerup", (event) => {
    const ends = extent([pixelOf(event), dragStart ?? pixelOf(event)]);
    const [from, to] = view.range;
    if (ends[1] - ends[0] >= LEAST_DRAG_PIXELS) zoomTo(ends.map((pixel) => from + ((to - from) * pixel) / view.width));
  });
  svg.addEventListener("lostpointercapture", () => (dragStart = null));
  whole.addEventListener("click", () => zoomTo(null));
  offer(all("nav button", figure), (place) => {
    panels = [chart.choices[place], ...chart.below];
    draw();
  });
  new ResizeObserver(() => requestAnimationFrame(draw)).observe(figure);
}
