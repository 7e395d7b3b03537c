// What all canvases share: sharp pixels, numbers, text and axes.

const GREY = "#5b6570";
const FONT = 'system-ui, "Segoe UI", Roboto, sans-serif';

/** Clear a canvas and return its context, in CSS pixels. */
function surface(canvas) {
  const ratio = window.devicePixelRatio || 1;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  if (canvas.width !== Math.round(width * ratio)) canvas.width = Math.round(width * ratio);
  if (canvas.height !== Math.round(height * ratio)) canvas.height = Math.round(height * ratio);
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = `${window.innerWidth >= 1700 ? 12 : 11}px ${FONT}`;
  pen.lineJoin = "round";
  return { pen, width, height };
}

/** Write a number briefly, as in 0.0325, 120k and 43.2M. */
function number(value, digits = 3) {
  if (!Number.isFinite(value)) return "-";
  const round = (x) => Number(x.toPrecision(digits));
  const size = Math.abs(round(value));
  if (size && (size < 1e-3 || size >= 1e15)) return round(value).toExponential();
  const [unit, suffix] = size < 1e4 ? [1, ""]
    : [[1e12, "T"], [1e9, "G"], [1e6, "M"], [1e3, "k"]].find(([scale]) => size >= scale);
  return round(value / unit) + suffix;
}

function write(pen, text, x, y, { align = "center", colour = GREY, halo = false, room = Infinity } = {}) {
  for (let n = text.length - 1; n > 0 && pen.measureText(text).width > room; n--) text = text.slice(0, n) + "…";
  Object.assign(pen, { textAlign: align, textBaseline: "middle", fillStyle: colour });
  if (halo) {
    Object.assign(pen, { strokeStyle: "white", lineWidth: 3 });
    pen.strokeText(text, x, y);
  }
  pen.fillText(text, x, y);
}

/** Join points, with a gap wherever one is not finite. */
function stroke(pen, xs, ys, colour, width = 1.7, dash = []) {
  pen.beginPath();
  for (let i = 0, down = false; i < xs.length; i++) {
    const known = Number.isFinite(xs[i] + ys[i]);
    if (known) pen[down ? "lineTo" : "moveTo"](xs[i], ys[i]);
    down = known;
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

function dot(pen, x, y, radius, fill, edge = "white", width = 1) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: width });
  pen.fill();
  pen.stroke();
}

/** Return the least and greatest finite value of some lists. */
function extent(lists, positive = false) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (const value of list) {
      if (!Number.isFinite(value) || (positive && value <= 0)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return low <= high ? [low, high] : positive ? [1, 10] : [0, 1];
}

/** Return a range and its round ticks. Unless it is exact, the range grows to the next tick. */
function ticked([low, high], count, { log = false, exact = false } = {}) {
  if (log) [low, high] = [Math.log10(low), Math.log10(high)];
  if (high - low <= 1e-5 * Math.abs(high)) {
    const room = 0.05 * Math.abs(high) || 1;
    [low, high] = [low && low - room, high + room];
  }
  const rough = (high - low) / Math.max(count, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = log ? Math.ceil(rough) : power * [1, 2, 5, 10].find((m) => m * power >= rough * 0.999);
  const grain = log ? 1 : step;
  if (!exact) [low, high] = [Math.floor(low / grain + 1e-5) * grain, Math.ceil(high / grain - 1e-5) * grain];
  const ticks = [];
  for (let i = Math.ceil(low / step - 1e-9); i <= high / step + 1e-9; i++) ticks.push(log ? 10 ** (i * step) : i * step);
  return { ticks, share: (value) => ((log ? Math.log10(value) : value) - low) / (high - low) };
}

/** Draw axes, and return functions that draw data on them. `x` and `y` are {range, label, log, exact}. */
function axes(canvas, x, y) {
  const { pen, width, height } = surface(canvas);
  const [top, bottom] = [y.label ? 22 : 8, height - (x.label ? 32 : 18)];
  const up = ticked(y.range, (bottom - top) / 32, y);
  const left = 7 + Math.max(20, ...up.ticks.map((tick) => pen.measureText(number(tick, 6)).width));
  const right = width - 14;
  const along = ticked(x.range, (right - left) / 40, x);
  const px = (value) => left + along.share(value) * (right - left);
  const py = (value) => bottom - up.share(value) * (bottom - top);
  for (const tick of up.ticks) {
    stroke(pen, [left, right], [py(tick), py(tick)], tick ? "#e9edf0" : "#aab2ba", 1);
    write(pen, number(tick, 6), left - 5, py(tick), { align: "right" });
  }
  for (const tick of along.ticks) {
    stroke(pen, [px(tick), px(tick)], [bottom, bottom + 3], "#aab2ba", 1);
    write(pen, number(tick, 6), px(tick), bottom + 11);
  }
  if (x.label) write(pen, x.label, (left + right) / 2, height - 7, { room: right - left });
  if (y.label) write(pen, y.label, 0, 7, { align: "left", room: width });
  const inside = (draw) => {
    pen.save();
    pen.beginPath();
    pen.rect(left - 7, top - 7, right - left + 14, bottom - top + 12);
    pen.clip();
    draw();
    pen.restore();
  };
  return {
    line: (xs, ys, ...style) => inside(() => stroke(pen, Array.from(xs, px), Array.from(ys, py), ...style)),
    point: (a, b, ...style) => inside(() => dot(pen, px(a), py(b), ...style)),
  };
}
