// A small plan for each estimator: its whole track, and its error square by square. And the walls' losses.

const aspect = clamp(data.size[0] / data.size[1], 0.6, 4);
document.body.style.setProperty("--aspect", aspect);

/** The colour of a share from 0 to 1 of the heat scale. */
function heatColour(share) {
  const colours = data.heat.colours;
  const place = clamp(share, 0, 0.9999) * (colours.length - 1);
  const index = Math.floor(place);
  const channels = [1, 3, 5].map((at) => {
    const [low, high] = [index, index + 1].map((i) => parseInt(colours[i].slice(at, at + 2), 16));
    return Math.round(low + (place - index) * (high - low));
  });
  return `rgb(${channels})`;
}

function drawTrack(view, run) {
  const large = view.width > 450;
  view.walls();
  view.track(run, 0, lastFrame, large ? 1.8 : 1.4);
  view.truth(0, lastFrame, large ? 1 : 0.7);
}

function drawHeat(view, { cells }) {
  const side = data.heat.side;
  cells.median.forEach((median, index) => {
    const [x, y] = pointOf(cells.at, index);
    view.inMetres({ fillStyle: heatColour(median / data.heat.top) }, (pen) =>
      pen.fillRect(x - side / 2, y - side / 2, side, side),
    );
  });
  view.walls();
}

function drawLosses(view) {
  view.walls();
  if (view.width > 450) view.rooms();
  const thickest = Math.max(...data.plan.lines.map((lines) => lines.thickness));
  for (const { colour, lines, solids } of data.losses.shades) {
    const lineWidth = Math.max(clamp(view.scale / 4, 1.5, 5) / view.scale, Math.min(thickest, 0.3));
    view.inMetres({ fillStyle: colour, strokeStyle: colour, lineWidth }, (pen) => {
      pen.stroke(pathOf(lines));
      // A solid gets a thin edge too, or a wall of one pixel would not show.
      pen.lineWidth = 1 / view.scale;
      pen.fill(pathOf(solids));
      pen.stroke(pathOf(solids));
    });
  }
}

/** The whole plan, with whatever `draw` puts between its floor and its anchors. */
function showPlan(canvas, draw) {
  whenSized(canvas, () => {
    const view = new PlanView(canvas);
    view.floor();
    draw(view);
    view.anchors(view.width > 450);
    for (const { name, centre, size } of data.floors ?? []) {
      const [x, y] = view.pixel([centre[0] - size[0] / 2, centre[1] + size[1] / 2]);
      view.text(name, [x + 2, y + 7], { weight: 700, halo: true });
    }
    if (view.width > 450) view.scaleBar();
  });
}

/** As many plans in a row as stay legible, and rows that are equally full. */
function plansAcross(width) {
  const count = data.runs.length;
  const least = width < 600 ? 110 * aspect : Math.max(175 * aspect, 220);
  const most = clamp(Math.floor(width / least), 1, count);
  return Math.ceil(count / Math.ceil(count / most));
}

for (const [id, draw] of [["tracks", drawTrack], ["heat", drawHeat]]) {
  const [grid, enlarge] = [one(`#${id}`), one(`[data-enlarges="${id}"]`)];
  enlarge.onchange = () => {
    const across = plansAcross(grid.clientWidth);
    grid.style.setProperty("--across", enlarge.checked ? Math.ceil(across / 2) : across);
    enlarge.parentElement.hidden = across === 1;
  };
  whenSized(grid, enlarge.onchange);
  all(`#${id} canvas`).forEach((canvas, index) => showPlan(canvas, (view) => draw(view, data.runs[index])));
}
if (data.losses) showPlan(one("#walls canvas"), drawLosses);
