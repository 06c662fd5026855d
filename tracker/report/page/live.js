// Asks the tracker for its status, and lists the tags and the anchors beside the map.

const [POLL_MS, RETRY_MS, PATIENCE_MS] = [200, 1000, 3000];
const TRAIL_SECONDS = 6;
const MOST_SILENT_NAMED = 4;
const UNITS = { range: [" m", 2], rss: [" dB", 1] };

const anchorRows = new Map();
const visits = one("#visits");
const byName = new Intl.Collator("en", { numeric: true }).compare;
/** The last status, and when it came. */
let latest = null;

const rowFrom = (template) => one(template).content.firstElementChild.cloneNode(true);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** Text is replaced only when it changes, so that a selection in it lasts. */
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Make a list hold one row for each item, and fill them. */
function writeRows(list, template, items, fill) {
  while (list.children.length > items.length) list.lastChild.remove();
  items.forEach((item, index) => fill(list.children[index] ?? list.appendChild(rowFrom(template)), item));
}

/** An age in the last status, with the time that has passed since. */
function ago(age) {
  if (age === null) return "never";
  const seconds = age + (Date.now() - latest.at) / 1000;
  if (seconds < 2) return "now";
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]].find(([size]) => seconds >= size);
  return `${Math.floor(seconds / size)} ${unit} ago`;
}

function newTag({ tag: name, number }) {
  const colour = data.colours[number % data.colours.length];
  const tag = { name: name ?? "Tag", colour, trail: [], row: rowFrom("#tag-row") };
  tag.query = new URLSearchParams(name === null ? {} : { tag: name }).toString();
  tag.row.querySelector("b").textContent = tag.row.title = tag.name;
  tag.row.onclick = () => follow(map.followed === tag ? null : tag);
  tags.set(name, tag);
  return tag;
}

function describeTag(tag) {
  const [dot, , radius, place, age] = tag.row.children;
  const away = tag.status === "away";
  const widest = (tag.var_x + tag.var_y) / 2 + Math.hypot((tag.var_x - tag.var_y) / 2, tag.cov_xy);
  const sure = tag.status === "tracking" && tag.room_probability !== null;
  const room = tag.room && tag.room + (sure ? ` (${Math.round(100 * tag.room_probability)}%)` : "");
  const where = room ?? (tag.point && `${tag.x.toFixed(1)}, ${tag.y.toFixed(1)}`);
  const recent = tag.age === null || (!away && tag.age + (Date.now() - latest.at) / 1000 < 5);
  dot.style.background = away ? AWAY : tag.colour;
  write(place, (place.title = [tag.floor, where].filter(Boolean).join(" · ")));
  write(age, recent ? "" : ago(tag.age));
  write(radius, tag.status === "tracking" ? `± ${metres(ELLIPSE_95 * Math.sqrt(widest))}` : tag.status);
  radius.classList.toggle("doubtful", tag.status === "lost");
}

function showTags(statuses) {
  const names = new Set(statuses.map((status) => status.tag));
  for (const [name, tag] of tags) {
    if (names.has(name)) continue;
    tag.row.remove();
    tags.delete(name);
    if (map.followed === tag) follow(null);
  }
  for (const status of statuses) {
    const tag = tags.get(status.tag) ?? newTag(status);
    const point = status.x === null ? null : onPlan(status);
    if (status.floor !== tag.floor || status.status !== "tracking") tag.trail = [];
    if (status.time !== tag.time) tag.trail.push({ point, time: status.time });
    tag.trail = tag.trail.filter(({ time }) => Math.abs(status.time - time) < TRAIL_SECONDS);
    describeTag(Object.assign(tag, status, { point }));
    if (!map.followed && location.hash === `#follow&${tag.query}`) follow(tag);
  }
  const order = (a, b) => (a.status === "away") - (b.status === "away") || byName(a.name, b.name);
  const rows = [...tags.values()].sort(order).flatMap((tag) => (tag === map.followed ? [tag.row, visits] : [tag.row]));
  if (!map.followed) visits.remove();
  const list = one("#tags");
  rows.forEach((row, index) => list.children[index] === row || list.insertBefore(row, list.children[index] ?? null));
  one("#nobody").hidden = tags.size > 0;
}

function showVisits() {
  writeRows(visits, "#visit-row", [...(map.route?.events ?? [])].reverse(), (row, { event, floor, room, age }) => {
    const where = event === "away" ? "away" : [floor, room ?? "no named room"].filter(Boolean).join(" · ");
    write(row.firstChild, (row.title = where));
    write(row.lastChild, ago(age));
  });
}

function showAnchors(statuses, answered) {
  map.silent.clear();
  for (const { anchor, rate, age, offsets, silent } of statuses) {
    if (!anchorRows.has(anchor)) anchorRows.set(anchor, one("#anchors").appendChild(rowFrom("#anchor-row")));
    const learned = Object.entries(offsets).map(([sensor, value]) => {
      const [unit, digits] = UNITS[sensor];
      const size = Math.abs(value).toFixed(digits);
      return (Number(size) ? (value < 0 ? "−" : "+") : "") + size + unit;
    });
    const cells = [anchor + (map.suspects.has(anchor) ? " (suspect)" : ""), answered ? `${rate.toFixed(1)} Hz` : "–", ago(age), learned.join(", ") || "–"];
    cells.forEach((text, index) => write(anchorRows.get(anchor).children[index], text));
    if (age === null || silent) map.silent.add(anchor);
    anchorRows.get(anchor).classList.toggle("silent", map.silent.has(anchor) || map.suspects.has(anchor));
  }
  const silent = statuses.filter((each) => each.silent).map((each) => each.anchor);
  const more = silent.length > MOST_SILENT_NAMED ? ` and ${silent.length - MOST_SILENT_NAMED} more` : "";
  write(one("#silent"), silent.length ? `Silent: ${silent.slice(0, MOST_SILENT_NAMED).join(", ")}${more}` : "");
  all("#floors button").forEach((tab, index) => {
    const own = silent.filter((name) => data.floors[index].anchors.names.includes(name));
    tab.classList.toggle("silent", own.length > 0);
    tab.title = own.length ? `Silent: ${own.join(", ")}` : "";
  });
}

/** Keys of the scenario stand between backticks. */
function writeProblem(row, text) {
  if (row.dataset.text === text) return;
  row.dataset.text = text;
  const code = (part) => Object.assign(document.createElement("code"), { textContent: part });
  row.replaceChildren(...text.split(/`([\w.]+)`/).map((part, index) => (index % 2 ? code(part) : part)));
}

/** Green is for estimates that come with nothing wrong. */
function showLink(status, answered) {
  const up = answered && status.connected !== false;
  const problems = answered ? status.problems : [];
  let words = problems.length ? "Live, with warnings" : "Live";
  if (!answered) words = "The tracker does not answer";
  else if (!up) words = "No broker";
  else if (!status.live) words = "Waiting for readings";
  write(one("#link"), words);
  one("#link").classList.toggle("up", up);
  one("#link").classList.toggle("good", words === "Live");
  document.body.classList.toggle("stale", !up);
  writeRows(one("#trouble ul"), "#problem-row", problems, writeProblem);
  one("#trouble").hidden = !problems.length;
}

function show({ status }, answered) {
  showTags(status.tags);
  showVisits();
  map.suspects = new Set(status.suspect_anchors);
  showAnchors(status.anchors, answered);
  const present = status.tags.filter((tag) => tag.status !== "away").length;
  const heard = `${status.anchors.length - map.silent.size} of ${counted(status.anchors.length, "anchor")} heard`;
  write(one("#summary"), counted(present, "tag") + (status.anchors.length ? ` · ${heard}` : ""));
  const losses = [
    status.dropped && `${counted(status.dropped, "message")} dropped under overload`,
    status.unsent && `${counted(status.unsent, "message")} not published`,
    status.warnings && counted(status.warnings, "warning"),
  ].filter(Boolean);
  write(one("#losses"), losses.length ? `Since the start: ${losses.join(", ")}.` : "");
  drawMap();
}

const ask = (address) =>
  fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) })
    .then((answer) => answer.json())
    .catch(() => null);

async function poll() {
  const { followed } = map;
  const [status, route] = await Promise.all([ask("status.json"), followed && ask(`route.json?${followed.query}`)]);
  // A hidden page gets no animation frames, and so asks nothing until it is seen again.
  setTimeout(() => requestAnimationFrame(poll), status ? POLL_MS : RETRY_MS);
  // A tracker that has restarted may have another plan.
  if (status && latest && status.page !== latest.status.page) return location.reload();
  if (status) latest = { status, at: Date.now() };
  if (route && followed === map.followed) map.route = route;
  showLink(status, status !== null);
  if (latest) show(latest, status !== null);
}

poll();
