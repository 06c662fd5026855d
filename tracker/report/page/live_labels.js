// Names on the live map, each put where it covers no mark and no other name.

/** Writes the names of one frame, the most wanted first. One that finds no room is left out. */
class LiveLabels {
  /** Pixels from a point to a name's near end: to its right or left, and then further up or down. */
  static sides = [0, -16, 16, -32, 32, -48, 48].flatMap((down) => [[11, down], [-11, down]]);

  constructor(view, marks) {
    this.view = view;
    this.taken = marks.map((point) => view.pixel(point)).map(([x, y]) => [x - 6, y - 6, x + 6, y + 6]);
  }

  /** Write a name beside a point, and give its side. It keeps the side that it `had`, unless a nearer is free. */
  beside(name, point, colour, size, had = 0) {
    const { view } = this;
    const words = name.length > 24 ? `${name.slice(0, 12)}…${name.slice(-11)}` : name;
    const [[x, y], width] = [view.pixel(point), this.widthOf(words, 600, size)];
    for (const side of [...(had < 2 ? [] : [0, 1]), had, ...LiveLabels.sides.keys()]) {
      const [across, down] = LiveLabels.sides[side];
      const left = x + across - (across < 0 ? width : 0);
      if (!this.claim(left, y + down, width)) continue;
      if (down) {
        const along = (share) => [point[0] + (share * across) / view.scale, point[1] - (share * down) / view.scale];
        view.line([along(6 / Math.hypot(across, down)), along(0.9)], MUTED, 1);
      }
      view.text(words, [left, y + down], { colour, size, weight: 600, halo: true });
      return side;
    }
    return had;
  }

  /** Write a room's name on its point, or just above or below. */
  over(name, point) {
    const [[x, y], width] = [this.view.pixel(point), this.widthOf(name, 400, 11)];
    const down = [0, 15, -15].find((shift) => this.claim(x - width / 2, y + shift, width));
    if (down !== undefined) this.view.text(name, [x - width / 2, y + down], { colour: "#7b8490", halo: true });
  }

  widthOf(words, weight, size) {
    this.view.pen.font = `${weight} ${size}px ${style.fontFamily}`;
    return this.view.pen.measureText(words).width;
  }

  /** Take the room for a line of text, if it is free and on the canvas. */
  claim(left, middle, width) {
    const [top, right, bottom] = [middle - 7, left + width, middle + 7];
    if (left < 0 || top < 0 || right > this.view.width || bottom > this.view.height) return false;
    if (this.taken.some(([l, t, r, b]) => left < r + 2 && l < right + 2 && top < b && t < bottom)) return false;
    this.taken.push([left, top, right, bottom]);
    return true;
  }
}
