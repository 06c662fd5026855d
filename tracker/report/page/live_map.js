// The live map: one floor at a time, whole or zoomed, with its tags and their trails.

const DISC = "M1 0A1 1 0 0 1-1 0A1 1 0 0 1 1 0Z";
const [SILENT, AWAY] = [style.getPropertyValue("--bad"), "#8a939f"];
const MOST_NAMED = 40;
const MOST_ZOOM = 32;

const canvas = one("#map");
const middle = data.size.map((side) => side / 2);
const map = { level: data.floors[0], centre: middle, zoom: 1, backdrop: null, followed: null, silent: new Set() };

/** By name: each tag's status from the server, with its `point`, `colour`, `trail` and `row`. */
const tags = new Map();

/** Whether names fit: on a wide screen, zoomed in, or on a small plan. */
const isRoomy = (view) => view.width * map.zoom > 450 || view.scale > 20;

/** The plan is drawn once for each view, and copied under every update. */
function freshView() {
  const key = [data.floors.indexOf(map.level), map.centre, map.zoom, canvas.clientWidth, canvas.clientHeight].join();
  if (map.backdrop?.key !== key) {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const whole = Math.min(width, height) * Math.max(data.size[0] / width, data.size[1] / height);
    const view = new PlanView(canvas, map.centre, whole / map.zoom);
    view.level = map.level;
    view.floor();
    view.walls();
    if (isRoomy(view)) view.rooms();
    map.backdrop = { key, view, pixels: view.pen.getImageData(0, 0, canvas.width, canvas.height) };
  }
  map.backdrop.view.pen.putImageData(map.backdrop.pixels, 0, 0);
  return map.backdrop.view;
}

function drawMap() {
  if (map.followed) {
    map.level = data.floors.find((floor) => floor.name === map.followed.floor) ?? map.level;
    if (map.zoom > 1) map.centre = map.followed.point;
  }
  if (!canvas.clientWidth) return;
  const view = freshView();
  const here = [...tags.values()].filter((tag) => data.floors.length === 1 || tag.floor === map.level.name);
  const present = here.filter((tag) => tag.status !== "away");
  const inFull = (tag) => here.length <= MOST_NAMED * map.zoom || tag === map.followed;
  for (const tag of present) view.ellipse(tag.point, [tag.var_x, tag.var_y, tag.cov_xy], tag.colour, "22");
  for (const tag of present.filter(inFull)) view.line(tag.trail.map(({ point }) => point), `${tag.colour}70`, 2);
  view.anchors(isRoomy(view), (name) => (map.silent.has(name) ? SILENT : INK));
  for (const tag of here) {
    const colour = tag.status === "away" ? AWAY : tag.colour;
    if (tag.heading !== null) view.heading(tag.point, tag.heading, colour, 16);
    view.mark(tag.point, DISC, colour, tag === map.followed ? 7 : 4.5);
  }
  for (const tag of here.filter(inFull)) {
    const name = tag.name.length > 24 ? `${tag.name.slice(0, 23)}…` : tag.name;
    view.label(name, tag.point, tag.status === "away" ? AWAY : INK, 12.5);
  }
  view.scaleBar();
  all("#floors button").forEach((tab, index) => (tab.ariaPressed = data.floors[index] === map.level));
}

function follow(tag) {
  map.followed = tag;
  for (const each of tags.values()) each.row.ariaPressed = each === tag;
  drawMap();
}

function zoom(factor) {
  map.zoom = clamp(map.zoom * factor, 1, MOST_ZOOM);
  if (map.zoom === 1) map.centre = middle;
  canvas.classList.toggle("zoomed", map.zoom > 1);
  one("#zoom-out").disabled = map.zoom === 1;
  drawMap();
}

canvas.onpointerdown = (press) => {
  if (map.zoom === 1) return;
  const [from, scale] = [map.centre, map.backdrop.view.scale];
  canvas.setPointerCapture(press.pointerId);
  canvas.onpointermove = ({ clientX, clientY }) => {
    const moved = [press.clientX - clientX, clientY - press.clientY];
    map.centre = from.map((value, axis) => clamp(value + moved[axis] / scale, 0, data.size[axis]));
    follow(null);
  };
};
canvas.onpointerup = canvas.onpointercancel = () => (canvas.onpointermove = null);
one("#zoom-in").onclick = () => zoom(2);
one("#zoom-out").onclick = () => zoom(1 / 2);

for (const floor of data.floors.length > 1 ? data.floors : []) {
  const tab = one("#floors").appendChild(document.createElement("button"));
  tab.textContent = floor.name;
  tab.onclick = () => {
    map.level = floor;
    follow(null);
  };
}
canvas.style.setProperty("--aspect", data.size[0] / data.size[1]);
whenSized(canvas, () => zoom(1));
