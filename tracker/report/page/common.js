// The page's data and small helpers. The scripts are joined into one module, in order.
// Names come from users' files, so they reach the page only as text nodes or canvas text.

const ARRAYS = { u1: Uint8Array, u2: Uint16Array, u4: Uint32Array, f4: Float32Array, f8: Float64Array };

const data = JSON.parse(document.getElementById("data").textContent, (_, value) => {
  if (!value?.array) return value;
  const bytes = Uint8Array.from(atob(value.base64), (letter) => letter.charCodeAt(0));
  return new ARRAYS[value.array](bytes.buffer);
});

const style = getComputedStyle(document.body);
const [INK, MUTED, OUTSIDE, WALL, OBSTACLE] = ["ink", "muted", "outside", "wall", "obstacle"].map((name) =>
  style.getPropertyValue(`--${name}`),
);

const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const pointOf = (flat, index) => [flat[2 * index], flat[2 * index + 1]];
const metres = (value) => (Number.isFinite(value) ? `${value.toFixed(value < 10 ? 2 : 1)} m` : "–");
const plain = (value) => String(Number(value.toPrecision(6))).replace("-", "−");

/** Such as 2:05 or 1:02:05. */
function clockText(seconds) {
  const whole = Math.floor(seconds + 1e-6);
  const two = (part) => String(Math.floor(part) % 60).padStart(2, "0");
  const minutes = whole < 3600 ? Math.floor(whole / 60) : `${Math.floor(whole / 3600)}:${two(whole / 60)}`;
  return `${minutes}:${two(whole)}`;
}

/** The least of 1, 2 or 5 times a power of ten that is not below a value. */
function roundStep(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((step) => step * power >= value * 0.999);
}

/** The multiples of a step from one value to another. */
function multiples(step, from, to) {
  const first = Math.ceil(from / step - 1e-9);
  return Array.from({ length: Math.floor(to / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
}

/** Draw now, and again whenever the element changes its size. */
function whenSized(element, draw) {
  let size = "";
  const check = () => {
    const now = `${element.clientWidth} ${element.tagName === "CANVAS" && element.clientHeight}`;
    if (now !== size && element.clientWidth) draw();
    size = now;
  };
  new ResizeObserver(() => requestAnimationFrame(check)).observe(element);
  check();
}
