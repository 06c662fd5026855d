// The replay: the whole plan, a close-up that follows the agent, and the readings of the moment.

const [stage, closeUp, slider, playButton, speed] = ["#stage", "#close-up", "#time", "#play", "#speed"].map(one);
const player = { seconds: 0, frame: -1, span: data.closeUp, ticket: null, backdrop: null, watchers: [] };

const shown = (name) => one(`.layers input[name="${name}"]`)?.checked;

function linksAt(frame) {
  const { first, anchor, walls, kind, value } = data.links;
  return Array.from({ length: first[frame + 1] - first[frame] }, (_, i) => {
    const link = first[frame] + i;
    return { anchor: anchor[link], walls: walls[link], kind: data.kinds[kind[link]], value: value[link] };
  });
}

function drawLinks(view, frame, counted) {
  const agent = pointOf(data.agent, frame);
  const links = linksAt(frame).map((link) => ({ ...link, end: beside(pointOf(data.anchors.at, link.anchor), agent) }));
  for (const { end, walls } of links) view.line([agent, end], MUTED, walls ? 1.1 : 0.8, walls ? [1.5, 2.5] : []);
  if (!counted) return;
  const radius = view.width > 450 ? 8 : 6.5;
  for (const { end, walls } of links) {
    const length = view.scale * Math.hypot(end[0] - agent[0], end[1] - agent[1]);
    if (length < 5 * radius) continue;
    const share = Math.min(0.72, 1 - (2.5 * radius) / length);
    const point = agent.map((from, axis) => from + share * (end[axis] - from));
    view.dots([point], MUTED, radius, 1);
    if (!walls) view.dots([point], "#fff", radius - 1, 1);
    const [x, y] = view.pixel(point);
    const look = { colour: walls ? "#fff" : INK, weight: 600, align: "center", size: 1.3 * radius };
    view.text(walls, [x, y + 0.5], look);
  }
}

function drawEllipse(view, run, frame) {
  view.ellipse(pointOf(run.at, frame), run.covariance.subarray(3 * frame, 3 * frame + 3), run.colour);
}

function drawCloud(view, frame, radius) {
  const { size, at } = data.cloud;
  const points = Array.from({ length: size }, (_, i) => pointOf(at, frame * size + i).map((v) => v * data.step));
  // Those on a floor that is not shown are packed into the corner.
  view.dots(points.filter(([x, y]) => x || y), data.runs.find((run) => run.name === "pf").colour, radius, 0.3);
}

function drawEstimate(view, run, frame, radius) {
  const point = pointOf(run.at, frame);
  if (run.heading) view.heading(point, run.heading[frame], run.colour, 3.2 * radius);
  view.mark(point, run.outline, run.colour, radius);
}

function drawMoment(view, frame, close) {
  const runs = data.runs.filter((run) => shown(run.name)).reverse();
  const [from, to] = shown("whole") && !close ? [0, lastFrame] : [frameAt(data.time[frame] - data.trail), frame];
  const small = !close && view.width <= 450;
  if (shown("links")) drawLinks(view, frame, !close);
  if (shown("ellipses")) runs.forEach((run) => drawEllipse(view, run, frame));
  runs.forEach((run) => view.track(run, from, to, small ? 1.4 : 1.9));
  if (shown("cloud")) drawCloud(view, frame, close ? 2 : 1.6);
  if (shown("truth")) view.truth(from, to, 1.1);
  view.anchors(!small);
  runs.forEach((run) => drawEstimate(view, run, frame, small ? 4 : 5.5));
  if (shown("truth")) view.mark(pointOf(data.truth, frame), CROSS, INK, small ? 5.5 : 7.5);
  view.anywhere(() => view.scaleBar());
}

/** The agent's floor is drawn once for each size of the stage, and copied under every frame. */
function drawBackdrop() {
  const floor = floorOf(pointOf(data.agent, Math.max(player.frame, 0)));
  const [width, height] = [stage.clientWidth, stage.clientHeight];
  const span = floor && 1.06 * Math.min(width, height) * Math.max(floor.size[0] / width, floor.size[1] / height);
  const view = new PlanView(stage, floor?.centre, span);
  if (floor) view.keepTo(floor);
  view.floor();
  view.walls();
  if (view.width > 450) view.rooms();
  if (floor) view.anywhere(() => view.text(`Floor ${floor.name}`, [10, 16], { weight: 700, size: 15, halo: true }));
  player.backdrop = { view, floor, pixels: view.pen.getImageData(0, 0, stage.width, stage.height) };
}

function drawPlayer() {
  if (floorOf(pointOf(data.agent, player.frame)) !== player.backdrop.floor) drawBackdrop();
  const { frame, backdrop } = player;
  backdrop.view.pen.putImageData(backdrop.pixels, 0, 0);
  drawMoment(backdrop.view, frame, false);

  // The close-up rests on the agent's mean place over two seconds, so that it does not shake.
  const near = stretchOf(data.agent, frameAt(data.time[frame] - 1), frameAt(data.time[frame] + 1));
  const here = pointOf(data.agent, frame);
  const close = near.filter(([x, y]) => Math.hypot(x - here[0], y - here[1]) < player.span / 2);
  const centre = [0, 1].map((axis) => close.reduce((sum, point) => sum + point[axis], 0) / close.length);
  const view = new PlanView(closeUp, centre, player.span);
  if (backdrop.floor) view.keepTo(backdrop.floor);
  view.floor();
  view.walls();
  drawMoment(view, frame, true);
}

function describeEstimates(frame) {
  for (const run of data.runs) {
    const row = one(`[data-run="${run.name}"]`);
    const [x, y] = beside(pointOf(run.at, frame), pointOf(data.agent, frame));
    const floor = floorOf(pointOf(run.at, frame))?.name;
    const status = data.statuses[run.status[frame]];
    const size = data.scored
      ? Math.hypot(x - data.truth[2 * frame], y - data.truth[2 * frame + 1])
      : Math.sqrt(run.covariance[3 * frame] + run.covariance[3 * frame + 1]);
    row.querySelector("b").textContent = metres(size);
    const words = [floor, status === "tracking" ? run.rooms[run.room[frame]] : status];
    row.querySelector("small").textContent = words.filter(Boolean).join(" · ");
    row.querySelector("small").classList.toggle("doubtful", status !== "tracking");
  }
}

function describeLinks(frame) {
  const items = linksAt(frame).map(({ anchor, walls, kind, value }) => {
    const [item, name] = [document.createElement("li"), document.createElement("b")];
    const reading = {
      range: `${value.toFixed(1)} m`,
      tdoa: Number.isNaN(value) ? "reference" : `Δ ${value.toFixed(1)} m`,
      rss: `${value.toFixed(0)} dBm`,
    }[kind];
    name.textContent = data.anchors.names[anchor];
    item.append(name, `${reading.replace("-", "−")} · ${walls} wall${walls === 1 ? "" : "s"}`);
    return item;
  });
  one("#links").replaceChildren(...items);
}

function seek(seconds) {
  player.seconds = slider.value = clamp(seconds, 0, duration);
  one("#clock").textContent = `${clockText(player.seconds)} / ${clockText(duration)}`;
  slider.ariaValueText = clockText(player.seconds);
  const frame = frameAt(player.seconds);
  if (frame === player.frame) return;
  player.frame = frame;
  drawPlayer();
  describeEstimates(frame);
  describeLinks(frame);
  player.watchers.forEach((watcher) => watcher());
}

function setPlaying(playing) {
  cancelAnimationFrame(player.ticket);
  playButton.classList.toggle("playing", playing);
  playButton.ariaLabel = playing ? "Pause" : "Play";
  if (!playing) return;
  if (player.seconds >= duration) seek(0);
  let before = null;
  const tick = (now) => {
    seek(player.seconds + (Math.min(now - (before ?? now), 250) / 1000) * speed.value);
    before = now;
    if (player.seconds < duration) player.ticket = requestAnimationFrame(tick);
    else setPlaying(false);
  };
  player.ticket = requestAnimationFrame(tick);
}

function zoom(factor) {
  player.span = clamp(player.span * factor, 0.25, Math.max(...data.size));
  drawPlayer();
}

if (data.floors) stage.style.aspectRatio = clamp(data.floors[0].size[0] / data.floors[0].size[1], 0.6, 4);
slider.max = duration;
speed.value = duration > 1800 ? 30 : duration > 240 ? 5 : 2;
playButton.onclick = () => setPlaying(!playButton.classList.contains("playing"));
slider.oninput = () => seek(slider.valueAsNumber);
slider.onkeydown = (event) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (step) seek(data.time[clamp(player.frame + step * (event.shiftKey ? 10 : 1), 0, lastFrame)]);
  else if (event.key === " ") playButton.click();
  else return;
  event.preventDefault();
};
one(".layers").onchange = drawPlayer;
one("#zoom-in").onclick = () => zoom(1 / 1.6);
one("#zoom-out").onclick = () => zoom(1.6);

whenSized(stage, () => {
  drawBackdrop();
  if (player.frame >= 0) drawPlayer();
});
// It opens a little way in, where there are trails to see.
seek(Math.min(2 * data.trail, duration / 2));
whenSized(closeUp, drawPlayer);
