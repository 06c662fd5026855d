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

/** The points of some frames, with one that is not a number in each long silence. */
function stretchOf(flat, from, to) {
  const points = [];
  for (let frame = from; frame <= to; frame++) {
    if (afterGap(frame)) points.push([NaN, NaN]);
    points.push(pointOf(flat, frame));
  }
  return points;
}
