// The frames of a replay.

const lastFrame = data.time.length - 1;
const duration = data.time[lastFrame];

/** The last frame at or before a time. */
function frameAt(seconds) {
  let [low, high] = [0, lastFrame];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (data.time[middle] <= seconds + 1e-6) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** Whether a long silence lies before a frame, which no line should bridge. */
const afterGap = (frame) => frame > 0 && data.time[frame] - data.time[frame - 1] > data.gap;

/** The floor that a point is on or beside, of those that lie side by side. One alone has none. */
function floorOf([x, y]) {
  const away = ({ centre }) => Math.hypot(x - centre[0], y - centre[1]);
  return data.floors?.reduce((nearest, floor) => (away(floor) < away(nearest) ? floor : nearest));
}

/** The same place as a point, straight above or below it on the floor of another point. */
function beside(point, other) {
  const [from, to] = [floorOf(point), floorOf(other)];
  return from === to ? point : point.map((value, axis) => value + to.centre[axis] - from.centre[axis]);
}

/** The points of some frames, with one that is not a number in each long silence or change of floor. */
function stretchOf(flat, from, to) {
  const points = [];
  for (let frame = from; frame <= to; frame++) {
    const changed = frame > from && floorOf(pointOf(flat, frame)) !== floorOf(points.at(-1));
    if (changed || afterGap(frame)) points.push([NaN, NaN]);
    points.push(pointOf(flat, frame));
  }
  return points;
}
