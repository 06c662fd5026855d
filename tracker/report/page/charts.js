// The charts, as SVG that is drawn afresh at each width, so that its text keeps its size.

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(one("#play svg").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function newChart(holder, width, height, label) {
  holder.replaceChildren();
  return add(holder, "svg", { width, height, role: "img", "aria-label": label });
}

const scaleOf = (from, to, start, end) => (value) => start + ((value - from) / (to - from)) * (end - start);
const rule = (svg, x1, y1, x2, y2, kind = "grid") => add(svg, "line", { x1, y1, x2, y2, class: kind });
const write = (svg, x, y, text, anchor = "middle", kind = "") =>
  add(svg, "text", { x, y, dy: "0.35em", "text-anchor": anchor, class: kind }, text);
const marker = (svg, run, x, y, radius = 4.5) =>
  add(svg, "path", {
    d: run.outline, fill: run.colour, stroke: "#fff", "stroke-width": 0.5, "paint-order": "stroke",
    transform: `translate(${x} ${y}) scale(${radius})`,
  });

const LANE = data.runs.length > 2 ? 96 : 280 / data.runs.length;
const TALL = data.runs.length * LANE + 48;

/** The stretches of consecutive frames that pass a test, with no long silence inside. */
function stretches(passes) {
  const found = [];
  for (let frame = 0; frame <= lastFrame; frame++) {
    if (!passes(frame)) continue;
    if (found.at(-1)?.at(-1) === frame - 1 && !afterGap(frame)) found.at(-1).push(frame);
    else found.push([frame]);
  }
  return found;
}

function drawLane(svg, run, x, top, [left, right]) {
  const ceiling = data.ceilings.time;
  const [roof, base] = [top + 26, top + LANE - 4];
  const y = scaleOf(0, ceiling, base, roof);
  for (const frames of stretches((frame) => data.statuses[run.status[frame]] !== "tracking")) {
    const [from, to] = [frames[0], Math.min(frames.at(-1) + 1, lastFrame)].map((frame) => x(data.time[frame]));
    add(svg, "rect", { x: from, y: roof, width: Math.max(to - from, 1), height: base - roof, fill: "url(#hatch)" });
  }
  if (data.settling) {
    const width = x(data.settling) - left;
    add(svg, "rect", { x: left, y: roof, width, height: base - roof, fill: OUTSIDE, opacity: 0.7 });
  }
  for (const value of [0, ceiling / 2, ceiling]) rule(svg, left, y(value), right, y(value));
  write(svg, left - 7, base, "0", "end");
  write(svg, left - 7, roof, `${plain(ceiling)} m`, "end");
  for (const frames of stretches((frame) => Number.isFinite(run.peaks[frame]))) {
    const corners = frames.map((f) => [x(data.time[f]).toFixed(1), y(Math.min(run.peaks[f], ceiling)).toFixed(1)]);
    const area = `M${corners[0][0]},${base}L${corners.join(" ")}V${base}Z`;
    add(svg, "path", { d: area, fill: run.colour, opacity: 0.2 });
    add(svg, "path", {
      d: `M${corners.join(" ")}h0`, fill: "none", stroke: run.colour, "stroke-width": 1.1,
      "stroke-linejoin": "round", "stroke-linecap": "round",
    });
  }
  marker(svg, run, left + 5, top + 14);
  write(svg, left + 16, top + 14, run.label, "start", "strong");
  write(svg, right, top + 14, `largest ${metres(run.percentiles.at(-1))}`, "end");
}

function drawOverTime(holder) {
  const [left, right, bottom] = [52, holder.clientWidth - 20, TALL - 40];
  const svg = newChart(holder, holder.clientWidth, TALL, `The ${data.quantity} of each estimator over time`);
  const span = duration || 1;
  const x = scaleOf(0, span, left, right);
  const hatch = add(svg, "pattern", {
    id: "hatch", width: 4, height: 4, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)",
  });
  add(hatch, "rect", { width: 1.2, height: 4, fill: MUTED, opacity: 0.6 });
  data.runs.forEach((run, lane) => drawLane(svg, run, x, 8 + lane * LANE, [left, right]));
  const least = (span * 64) / (right - left);
  const step = [1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800].find((s) => s >= least);
  for (const time of multiples(step ?? 3600 * Math.ceil(least / 3600), 0, span)) {
    rule(svg, x(time), bottom - 4, x(time), bottom + 1, "zero");
    write(svg, x(time), bottom + 14, clockText(time));
  }
  const strokes = data.runs.map((_, lane) => `M0 ${8 + lane * LANE + 24}v${LANE - 26}`);
  const cursor = add(svg, "path", { id: "cursor", d: strokes.join(""), stroke: INK });
  const follow = () => cursor.setAttribute("transform", `translate(${x(data.time[player.frame])})`);
  player.watchers = [follow];
  follow();
  svg.onpointerdown = svg.onpointermove = (event) => {
    if (event.buttons) seek(scaleOf(left, right, 0, span)(event.clientX - svg.getBoundingClientRect().left));
  };
}

function drawDistribution(holder) {
  const [left, right, top, bottom] = [52, holder.clientWidth - 22, 24, TALL - 44];
  const svg = newChart(holder, holder.clientWidth, TALL, `The distribution of each estimator's ${data.quantity}`);
  const ceiling = data.ceilings.spread;
  const [x, y] = [scaleOf(0, ceiling, left, right), scaleOf(0, 100, bottom, top)];
  for (const share of [0, 25, 50, 75, 90, 100]) {
    rule(svg, left, y(share), right, y(share));
    write(svg, left - 7, y(share), `${share}%`, "end");
  }
  for (const value of multiples(roundStep((ceiling * 56) / (right - left)), 0, ceiling)) {
    rule(svg, x(value), top, x(value), bottom);
    write(svg, x(value), bottom + 18, value ? `${plain(value)} m` : "0");
  }
  const inside = add(svg, "svg", { width: right, height: TALL });
  for (const run of [...data.runs].reverse()) {
    const corners = Array.from(run.percentiles, (value, half) => [x(value).toFixed(1), y(half / 2).toFixed(1)]);
    const d = `M${corners.join(" ")}H${Math.max(right, corners.at(-1)[0])}`;
    add(inside, "path", { d, fill: "none", stroke: run.colour, "stroke-width": 2, "stroke-linejoin": "round" });
    for (const share of [50, 90]) {
      const mark = marker(inside, run, ...corners[2 * share]);
      add(mark, "title", {}, `${run.label}: ${share}% within ${metres(run.percentiles[2 * share])}`);
    }
  }
  const keyTop = bottom - 19 * data.runs.length - 14;
  add(svg, "rect", { x: right - 126, y: keyTop, width: 122, height: bottom - keyTop - 4, fill: "#fff", opacity: 0.88 });
  data.runs.forEach((run, row) => {
    marker(svg, run, right - 114, keyTop + 15 + 19 * row);
    write(svg, right - 103, keyTop + 15 + 19 * row, run.label, "start", "strong");
  });
}

function drawResiduals(holder, residuals, by) {
  const groups = residuals[by];
  const width = Math.max(holder.clientWidth, 64 + 30 * groups.length);
  const [left, right, top, bottom] = [46, width - 18, 50, 250];
  const title = by === "walls" ? "By walls on the link" : "By anchor";
  const svg = newChart(holder, width, bottom + 52, `${title}: ${residuals.label}`);
  write(svg, 16, 23, title, "start", "strong");
  write(svg, holder.clientWidth - 18, 23, residuals.label, "end");

  // Both charts of a sensor share a scale.
  const ends = [...residuals.walls, ...residuals.anchor].flatMap(([, , ...boxes]) => boxes.flat());
  const [least, most] = [Math.min(-0.01, ...ends), Math.max(0.01, ...ends)];
  const y = scaleOf(least - 0.04 * (most - least), most, bottom, top);
  for (const value of multiples(roundStep((most - least) / 7), least, most)) {
    rule(svg, left, y(value), right, y(value), value ? "grid" : "zero");
    write(svg, left - 7, y(value), plain(value), "end");
  }
  const pitch = (right - left) / groups.length;
  const thick = Math.min(0.3 * pitch, 18);
  groups.forEach(([label, readings, ...boxes], place) => {
    const [middle, group] = [left + (place + 0.5) * pitch, add(svg, "g")];
    const medians = boxes.map((box, side) => `${box[2].toFixed(2)} ${data.expectations[side]}`);
    add(group, "title", {}, `${label}: ${readings} readings; median ${medians.join(", ")}`);
    boxes.forEach((box, side) => {
      const [low, lower, median, upper, high] = box.map(y);
      const [x, colour] = [middle + (side - 0.5) * (thick + 2), data.boxColours[side]];
      add(group, "line", { x1: x, x2: x, y1: low, y2: high, stroke: colour, "stroke-width": 1.5 });
      add(group, "rect", { x: x - thick / 2, y: upper, width: thick, height: Math.max(lower - upper, 1), rx: 2, fill: colour });
      add(group, "circle", { cx: x, cy: median, r: 2.2, fill: "#fff", stroke: colour });
    });
    // Names that differ tend to differ at the end.
    const [letters, room] = [[...label], Math.max(Math.floor(pitch / 8), 3)];
    const short = letters.length > room ? `…${letters.slice(1 - room).join("")}` : label;
    write(group, middle, bottom + 15, short, "middle", "strong");
    write(group, middle, bottom + 32, readings < 1e4 ? readings : `${Math.round(readings / 1e3)}k`, "middle", "faint");
  });
  write(svg, left - 7, bottom + 32, "n", "end", "faint");
}

whenSized(one("#over-time"), () => drawOverTime(one("#over-time")));
whenSized(one("#distribution"), () => drawDistribution(one("#distribution")));
all(".residuals").forEach((pair, sensor) =>
  ["walls", "anchor"].forEach((by, side) =>
    whenSized(pair.children[side], () => drawResiduals(pair.children[side], data.residuals[sensor], by)),
  ),
);
