// Drawing on the floor plan. Positions are metres; sizes of marks are CSS pixels.

function pathOf({ sizes, at }) {
  const path = new Path2D();
  let corner = 0;
  for (const size of sizes) {
    for (let i = 0; i < size; i++, corner++) {
      path[i ? "lineTo" : "moveTo"](at[2 * corner] * data.step, at[2 * corner + 1] * data.step);
    }
  }
  return path;
}

/** A plan's shapes as paths, which are made once. */
function pathsOf(plan) {
  return (plan.paths ??= {
    floor: pathOf(plan.floor),
    solids: pathOf(plan.solids),
    obstacles: pathOf(plan.obstacles),
    lines: plan.lines.map((lines) => ({ ...lines, path: pathOf(lines) })),
  });
}

const ELLIPSE_95 = Math.sqrt(5.9915);
const SUSPECT = "#b8430b";
const TRIANGLE = "M0-1.15 1.1.85H-1.1Z";
const CROSS = "M-.17-1H.17V-.17H1V.17H.17V1H-.17V.17H-1V-.17H-.17Z";

/** A canvas that shows the whole plan, or else `span` metres about a `centre`. */
class PlanView {
  /** What is drawn: anything with a `plan` and `anchors`, such as one floor of several. */
  level = data;

  constructor(canvas, centre = data.size.map((side) => side / 2), span = null) {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const density = Math.max(devicePixelRatio, 1);
    [canvas.width, canvas.height] = [Math.round(width * density), Math.round(height * density)];
    this.pen = canvas.getContext("2d");
    this.pen.scale(density, density);
    this.pen.lineJoin = "round";
    this.scale = span ? Math.min(width, height) / span : Math.min(width / data.size[0], height / data.size[1]);
    this.origin = [width / 2 - this.scale * centre[0], height / 2 + this.scale * centre[1]];
    Object.assign(this, { width, height });
  }

  pixel([x, y]) {
    return [this.origin[0] + this.scale * x, this.origin[1] - this.scale * y];
  }

  /** From now on, draw only on and about one of the floors that lie side by side. */
  keepTo({ centre, size }) {
    this.using({ fillStyle: OUTSIDE }, (pen) => pen.fillRect(0, 0, this.width, this.height));
    const margin = Math.max(0.05 * Math.max(...size), 3);
    const [x, y] = this.pixel([centre[0] - size[0] / 2 - margin, centre[1] + size[1] / 2 + margin]);
    this.region = new Path2D();
    this.region.rect(x, y, ...size.map((side) => this.scale * (side + 2 * margin)));
  }

  /** Draw with some settings of the pen, and then put them back. */
  using(settings, draw) {
    this.pen.save();
    if (this.region) this.pen.clip(this.region);
    Object.assign(this.pen, settings);
    this.pen.beginPath();
    draw(this.pen);
    this.pen.restore();
  }

  inMetres(settings, draw) {
    this.using(settings, (pen) => {
      pen.transform(this.scale, 0, 0, -this.scale, ...this.origin);
      draw(pen);
    });
  }

  floor() {
    this.using({ fillStyle: OUTSIDE }, (pen) => pen.fillRect(0, 0, this.width, this.height));
    this.inMetres({ fillStyle: "#fff" }, (pen) => pen.fill(pathsOf(this.level.plan).floor));
  }

  walls() {
    const { solids, obstacles, lines } = pathsOf(this.level.plan);
    this.inMetres({ fillStyle: OBSTACLE }, (pen) => pen.fill(obstacles));
    this.inMetres({ fillStyle: WALL, strokeStyle: WALL, lineJoin: "miter" }, (pen) => {
      pen.fill(solids);
      for (const { path, thickness, permeable } of lines) {
        pen.setLineDash(permeable ? [4 / this.scale, 3 / this.scale] : []);
        pen.lineWidth = Math.max(thickness, 1 / this.scale);
        pen.stroke(path);
      }
    });
  }

  /** Room names, leaving out any that would run into another. */
  rooms() {
    const taken = [];
    this.level.plan.rooms.names.forEach((name, index) => {
      const [x, y] = this.pixel(pointOf(this.level.plan.rooms.at, index));
      const half = 3 * name.length + 3;
      if (taken.some(([u, v, other]) => Math.abs(x - u) < half + other && Math.abs(y - v) < 14)) return;
      taken.push([x, y, half]);
      this.text(name, [x, y], { colour: "#7b8490", align: "center" });
    });
  }

  anchors(named, colourOf = () => INK) {
    const { names, at } = this.level.anchors;
    for (const [stated, found] of this.level.suspects ?? []) this.suspect(stated, found);
    names.forEach((name, index) => {
      const point = pointOf(at, index);
      this.mark(point, TRIANGLE, colourOf(name), named ? 6.5 : 4);
      if (named && names.length <= 60) this.label(name, point, colourOf(name));
    });
  }

  /** A ring round an anchor, and a line to where it seems to hang. */
  suspect(stated, found) {
    const [from, to] = [this.pixel(stated), this.pixel(found)];
    this.using({ strokeStyle: SUSPECT, fillStyle: SUSPECT, lineWidth: 2 }, (pen) => {
      pen.arc(...from, 10, 0, 2 * Math.PI);
      pen.stroke();
      pen.beginPath();
      pen.arc(...to, 3, 0, 2 * Math.PI);
      pen.fill();
      pen.lineTo(...from);
      pen.setLineDash([4, 3]);
      pen.stroke();
    });
  }

  /** A name beside a point, on the side that has room. */
  label(name, point, colour, size = 11) {
    const [x, y] = this.pixel(point);
    const left = x > this.width - 20 - 7 * name.length && x > this.width / 2;
    const look = { colour, size, weight: 600, align: left ? "right" : "left", halo: true };
    this.text(name, [x + (left ? -10 : 10), y], look);
  }

  /** The 95% ellipse of a covariance, in a colour of six hexadecimal digits. */
  ellipse(point, [xx, yy, xy], colour, opacity = "0d") {
    const [mean, half] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy)];
    const radii = [mean + half, mean - half].map((v) => this.scale * ELLIPSE_95 * Math.sqrt(Math.max(v, 0)));
    this.using({ strokeStyle: `${colour}b0`, fillStyle: colour + opacity, lineWidth: 1 }, (pen) => {
      pen.ellipse(...this.pixel(point), ...radii, -Math.atan2(2 * xy, xx - yy) / 2, 0, 2 * Math.PI);
      pen.fill();
      pen.stroke();
    });
  }

  /** A stroke of some pixels from a point, along a heading. */
  heading(point, angle, colour, pixels) {
    const reach = pixels / this.scale;
    this.line([point, [point[0] + reach * Math.cos(angle), point[1] + reach * Math.sin(angle)]], colour, 3);
  }

  text(words, [x, y], { colour = INK, weight = 400, align = "left", halo = false, size = 11 }) {
    const font = `${weight} ${size}px ${style.fontFamily}`;
    const settings = { font, textAlign: align, textBaseline: "middle", strokeStyle: "#fff", lineWidth: 3 };
    this.using({ ...settings, fillStyle: colour }, (pen) => {
      if (halo) pen.strokeText(words, x, y);
      pen.fillText(words, x, y);
    });
  }

  mark(point, outline, colour, radius) {
    if (!Number.isFinite(point[0])) return;
    this.using({ fillStyle: colour, strokeStyle: "#fff", lineWidth: 2.4 / radius }, (pen) => {
      const path = new Path2D(outline);
      pen.transform(radius, 0, 0, radius, ...this.pixel(point));
      pen.stroke(path);
      pen.fill(path);
    });
  }

  dots(points, colour, radius, opacity) {
    this.using({ fillStyle: colour, globalAlpha: opacity }, (pen) => {
      for (const point of points) {
        pen.beginPath();
        pen.arc(...this.pixel(point), radius, 0, 2 * Math.PI);
        pen.fill();
      }
    });
  }

  /** A line through points. It lifts at one that is not a number. */
  line(points, colour, width, dashes = []) {
    this.using({ strokeStyle: colour, lineWidth: width }, (pen) => {
      let down = false;
      for (const point of points) {
        if (Number.isFinite(point[0])) pen[down ? "lineTo" : "moveTo"](...this.pixel(point));
        down = Number.isFinite(point[0]);
      }
      pen.setLineDash(dashes);
      pen.stroke();
    });
  }

  track(run, from, to, width) {
    const points = stretchOf(run.at, from, to);
    if (run.joined && to > from) this.line(points, run.colour, width);
    else this.dots(points, run.colour, 0.85 * width, 0.8);
  }

  truth(from, to, width) {
    if (data.truth) this.line(stretchOf(data.truth, from, to), INK, width, [4 * width, 3 * width]);
  }

  /** Draw in the canvas's margins too, whatever `keepTo` said. */
  anywhere(draw) {
    const { region } = this;
    this.region = null;
    draw();
    this.region = region;
  }

  scaleBar() {
    const length = roundStep(Math.min(this.width / 9, 50) / this.scale);
    const [x, y, pixels] = [10, this.height - 9, length * this.scale];
    this.using({ fillStyle: MUTED }, (pen) => pen.fillRect(x, y - 1, pixels, 2));
    this.text(`${plain(length)} m`, [x + pixels + 5, y], { colour: MUTED, halo: true, size: 10 });
  }
}
