// The live map: one floor at a time, whole or zoomed, with its tags and their trails.

const DISC = "M1 0A1 1 0 0 1-1 0A1 1 0 0 1 1 0Z";
const [SILENT, AWAY] = [style.getPropertyValue("--bad"), "#8a939f"];
const MOST_NAMED = 40;
const MOST_ZOOM = 32;
const AWAY_DRAWN_SECONDS = 300;
/** Pixels within which a press is a click, and within which a click is on a tag. */
const [SLIP, REACH] = [6, 16];

const canvas = one("#map");
const middle = data.size.map((side) => side / 2);
const map = { level: data.floors[0], centre: middle, zoom: 1, backdrop: null, followed: null, route: null, silent: new Set(), suspects: new Set(), drawn: [] };

/** By name: each tag's status from the server, with its `point`, `colour`, `trail` and `row`. */
const tags = new Map();

const onPlan = ({ x, y }) => [x - data.corner[0], y - data.corner[1]];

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
    map.backdrop = { key, view, pixels: view.pen.getImageData(0, 0, canvas.width, canvas.height) };
  }
  map.backdrop.view.pen.putImageData(map.backdrop.pixels, 0, 0);
  return map.backdrop.view;
}

const isShown = ({ floor }) => data.floors.length === 1 || floor === map.level.name;

/** The followed tag's route, which breaks where it was lost, away or on another floor. */
function drawRoute(view, tag) {
  const gap = [NaN, NaN];
  const points = map.route.points.flatMap((each) => (isShown(each) ? [...(each.joined ? [] : [gap]), onPlan(each)] : [gap]));
  if (tag.status === "tracking" && isShown(tag)) points.push(tag.point);
  view.line(points, `${tag.colour}a0`, 2.5);
}

function drawMap() {
  const { followed } = map;
  if (followed) {
    map.level = data.floors.find((floor) => floor.name === followed.floor) ?? map.level;
    if (map.zoom > 1) map.centre = followed.point ?? map.centre;
  }
  if (!canvas.clientWidth) return;
  const view = freshView();
  const isRecent = (tag) => tag.status !== "away" || tag.age < AWAY_DRAWN_SECONDS || tag === followed;
  const here = (map.drawn = [...tags.values()].filter((tag) => tag.point && isShown(tag) && isRecent(tag)));
  const present = here.filter((tag) => tag.status !== "away");
  const inFull = (tag) => (tag.status === "away" ? here : present).length <= MOST_NAMED * map.zoom || tag === followed;
  for (const tag of present) view.ellipse(tag.point, [tag.var_x, tag.var_y, tag.cov_xy], tag.colour, "22");
  if (followed && map.route) drawRoute(view, followed);
  for (const tag of present.filter(inFull)) {
    if (tag !== followed) view.line(tag.trail.map(({ point }) => point), `${tag.colour}70`, 2);
  }
  const anchors = map.level.anchors.names.map((name, index) => ({ name, point: pointOf(map.level.anchors.at, index) }));
  const colourOf = (anchor) => (map.silent.has(anchor.name) || map.suspects.has(anchor.name) ? SILENT : INK);
  for (const anchor of anchors) view.mark(anchor.point, TRIANGLE, colourOf(anchor), isRoomy(view) ? 6.5 : 4);
  for (const tag of here) {
    const colour = tag.status === "away" ? AWAY : tag.colour;
    if (tag.heading !== null) view.heading(tag.point, tag.heading, colour, 16);
    view.mark(tag.point, DISC, colour, tag === followed ? 7 : 4.5);
  }
  const names = new LiveLabels(view, [...here, ...anchors].map(({ point }) => point));
  const urgency = (tag) => (tag === followed ? 0 : tag.status === "away" ? 2 : 1);
  for (const tag of here.filter(inFull).sort((a, b) => urgency(a) - urgency(b))) {
    tag.side = names.beside(tag.name, tag.point, tag.status === "away" ? AWAY : INK, 12.5, tag.side);
  }
  if (isRoomy(view)) {
    for (const anchor of anchors.length <= 60 * map.zoom ? anchors : []) names.beside(anchor.name, anchor.point, colourOf(anchor), 11);
    const { rooms } = map.level.plan;
    rooms.names.forEach((name, index) => names.over(name, pointOf(rooms.at, index)));
  }
  view.scaleBar();
  all("#floors button").forEach((tab, index) => (tab.ariaPressed = data.floors[index] === map.level));
}

/** The choice is kept in the address, so that it outlasts a reload. */
function follow(tag) {
  if (tag !== map.followed) {
    Object.assign(map, { followed: tag, route: null });
    history.replaceState(null, "", tag ? `#follow&${tag.query}` : location.pathname);
    for (const each of tags.values()) each.row.ariaPressed = each === tag;
  }
  drawMap();
}

function moveTo(centre) {
  map.centre = map.zoom === 1 ? middle : centre.map((value, axis) => clamp(value, 0, data.size[axis]));
}

/** The point `about` stays where it is on the screen. */
function zoom(factor, about = map.centre) {
  const before = map.zoom;
  map.zoom = clamp(before * factor, 1, MOST_ZOOM);
  moveTo(map.centre.map((value, axis) => about[axis] + ((value - about[axis]) * before) / map.zoom));
  canvas.classList.toggle("zoomed", map.zoom > 1);
  one("#zoom-out").disabled = map.zoom === 1;
  drawMap();
}

function tagUnder({ offsetX, offsetY }) {
  const distance = (tag) => Math.hypot(...map.backdrop.view.pixel(tag.point).map((at, axis) => at - [offsetX, offsetY][axis]));
  return map.drawn.filter((tag) => distance(tag) <= REACH).sort((a, b) => distance(a) - distance(b))[0];
}

let press = null;
canvas.onpointerdown = (event) => {
  press = { event, centre: map.centre, tag: tagUnder(event), dragged: false };
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = (event) => {
  if (!press) return void canvas.classList.toggle("over-tag", Boolean(tagUnder(event)));
  const moved = [press.event.clientX - event.clientX, event.clientY - press.event.clientY];
  press.dragged ||= Math.hypot(...moved) > SLIP;
  if (!press.dragged || map.zoom === 1) return;
  moveTo(press.centre.map((value, axis) => value + moved[axis] / map.backdrop.view.scale));
  follow(null);
};
canvas.onpointerup = () => {
  if (press?.tag && !press.dragged) {
    follow(press.tag);
    one(".roster > div").scrollTop = press.tag.row.offsetTop;
  }
  press = null;
};
canvas.onpointercancel = () => (press = null);
canvas.onwheel = (event) => {
  if (map.zoom === 1 && event.deltaY >= 0) return; // The page scrolls on.
  event.preventDefault();
  const { origin, scale } = map.backdrop.view;
  const pixels = event.deltaY * (event.deltaMode ? 33 : 1);
  zoom(2 ** (-pixels / 300), [(event.offsetX - origin[0]) / scale, (origin[1] - event.offsetY) / scale]);
};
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
