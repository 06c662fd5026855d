// Asks the tracker for its status, and lists the tags and the anchors beside the map.

const [POLL_MS, RETRY_MS, PATIENCE_MS] = [200, 1000, 5000];
const TRAIL_SECONDS = 6;
const SILENT_SECONDS = 30;
const UNITS = { range: [" m", 2], rss: [" dB", 1] };

const anchorRows = new Map();
let edition = null;
let tagsSeen = 0;

const rowFrom = (template) => one(template).content.firstElementChild.cloneNode(true);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** Text is replaced only when it changes, so that a selection in it lasts. */
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function ago(seconds) {
  if (seconds === null) return "never";
  if (seconds < 2) return "now";
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]].find(([size]) => seconds >= size);
  return `${Math.floor(seconds / size)} ${unit} ago`;
}

function newTag(name) {
  const colour = data.colours[tagsSeen++ % data.colours.length];
  const tag = { name: name ?? "Tag", colour, trail: [], row: rowFrom("#tag-row") };
  tag.row.querySelector("b").textContent = tag.row.title = tag.name;
  tag.row.onclick = () => follow(map.followed === tag ? null : tag);
  const after = (row) => row.title.localeCompare(tag.name, "en", { numeric: true }) > 0;
  one("#tags").insertBefore(tag.row, all("#tags button").find(after) ?? null);
  tags.set(name, tag);
  return tag;
}

function describeTag(tag) {
  const [dot, , radius, place] = tag.row.children;
  const widest = (tag.var_x + tag.var_y) / 2 + Math.hypot((tag.var_x - tag.var_y) / 2, tag.cov_xy);
  const chance = tag.room_probability === null ? "" : ` (${Math.round(100 * tag.room_probability)}%)`;
  const where = tag.room === null ? `${tag.x.toFixed(1)}, ${tag.y.toFixed(1)}` : tag.room + chance;
  const parts = [tag.floor, where, tag.age >= 5 && ago(tag.age)];
  dot.style.background = tag.status === "away" ? AWAY : tag.colour;
  write(place, parts.filter(Boolean).join(" · "));
  write(radius, tag.status === "tracking" ? `± ${metres(ELLIPSE_95 * Math.sqrt(widest))}` : tag.status);
  radius.classList.toggle("doubtful", tag.status === "lost");
}

function showTags(statuses) {
  const names = new Set(statuses.map((status) => status.tag));
  for (const [name, tag] of tags) {
    if (names.has(name)) continue;
    tag.row.remove();
    tags.delete(name);
    if (map.followed === tag) map.followed = null;
  }
  for (const status of statuses) {
    const tag = tags.get(status.tag) ?? newTag(status.tag);
    const point = [status.x - data.corner[0], status.y - data.corner[1]];
    if (status.floor !== tag.floor || status.status !== "tracking") tag.trail = [];
    if (status.time !== tag.time) tag.trail.push({ point, time: status.time });
    tag.trail = tag.trail.filter(({ time }) => Math.abs(status.time - time) < TRAIL_SECONDS);
    describeTag(Object.assign(tag, status, { point }));
  }
  one("#nobody").hidden = tags.size > 0;
}

function showAnchors(statuses) {
  map.silent.clear();
  for (const { anchor, rate, age, offsets } of statuses) {
    if (!anchorRows.has(anchor)) anchorRows.set(anchor, one("#anchors").appendChild(rowFrom("#anchor-row")));
    const learned = Object.entries(offsets).map(([sensor, value]) => {
      const [unit, digits] = UNITS[sensor];
      const size = Math.abs(value).toFixed(digits);
      return (Number(size) ? (value < 0 ? "−" : "+") : "") + size + unit;
    });
    const cells = [anchor, `${rate.toFixed(1)} Hz`, ago(age), learned.join(", ") || "–"];
    cells.forEach((text, index) => write(anchorRows.get(anchor).children[index], text));
    if (age === null || age > SILENT_SECONDS) map.silent.add(anchor);
    anchorRows.get(anchor).classList.toggle("silent", map.silent.has(anchor));
  }
}

function showLink(words, up) {
  write(one("#link"), words);
  one("#link").classList.toggle("up", up);
  document.body.classList.toggle("stale", !up);
}

function show(status) {
  // A tracker that has restarted may have another plan.
  if ((edition ??= status.page) !== status.page) return location.reload();
  showTags(status.tags);
  showAnchors(status.anchors);
  showLink(status.connected === false ? "No broker" : "Live", status.connected !== false);
  const present = status.tags.filter((tag) => tag.status !== "away").length;
  const heard = `${status.anchors.length - map.silent.size} of ${counted(status.anchors.length, "anchor")} heard`;
  write(one("#summary"), counted(present, "tag") + (status.anchors.length ? ` · ${heard}` : ""));
  const troubles = [
    status.dropped && `${counted(status.dropped, "message")} dropped under overload.`,
    status.unsent && `${counted(status.unsent, "message")} not published.`,
    status.warnings && `${counted(status.warnings, "warning")}. The last was of ${status.last_warning}`,
  ].filter(Boolean);
  write(one("#trouble"), troubles.join(" "));
  one("#trouble").hidden = !troubles.length;
  drawMap();
}

async function poll() {
  const status = await fetch("status.json", { signal: AbortSignal.timeout(PATIENCE_MS) })
    .then((answer) => answer.json())
    .catch(() => null);
  // A hidden page gets no animation frames, and so asks nothing until it is seen again.
  setTimeout(() => requestAnimationFrame(poll), status ? POLL_MS : RETRY_MS);
  if (status) show(status);
  else showLink("The tracker does not answer", false);
}

poll();
