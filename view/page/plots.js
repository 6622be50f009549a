// Plots over the steps of a run.

import { kindColour } from "./colours.js";
import { byId, freshCanvas, make, patch, setText } from "./dom.js";
import { brief, counted, ticks } from "./numbers.js";

/** @typedef {import("./connection.js").Bin} Bin */
/** @typedef {{bins: Bin[], latest: number | null, colour: string, output: HTMLElement}} Line */

const REDRAW_MS = 100;
const ALONE = "#2563c9";
const MARGIN = { top: 12, right: 6, bottom: 36 };

const section = byId("plots", HTMLElement);

export class Plots {
  /** @type {Map<string, Plot>} */
  #plots = new Map();
  /** @type {Line[]} */
  #lines = [];
  #isDue = false;

  constructor() {
    new ResizeObserver(() => this.#redrawSoon()).observe(section);
  }

  clear() {
    this.#plots.clear();
    this.#lines = [];
    section.replaceChildren();
  }

  /** @param {import("./connection.js").LineUpdate[]} updates */
  add(updates) {
    for (const { index, plot: title, name, latest, from, bins } of updates) {
      const plot = this.#plots.get(title) ?? new Plot(title);
      this.#plots.set(title, plot);
      const line = (this.#lines[index] ??= plot.addLine(name));
      line.bins.splice(from, Infinity, ...bins);
      line.latest = latest;
      this.#redrawSoon();
    }
  }

  #redrawSoon() {
    if (this.#isDue) return;
    this.#isDue = true;
    setTimeout(() => {
      this.#isDue = false;
      this.#plots.forEach((plot) => plot.draw());
    }, REDRAW_MS);
  }
}

class Plot {
  /** @type {Line[]} */
  #lines = [];
  #canvas = make("canvas", "");
  #keys = make("div", "keys");
  /** @type {number | null} Where the pointer is, from the left. */
  #pointer = null;

  /** @param {string} title */
  constructor(title) {
    this.#canvas.role = "img";
    this.#canvas.onpointermove = this.#canvas.onpointerleave = (event) => {
      this.#pointer = event.type === "pointermove" ? event.offsetX : null;
      this.draw();
    };
    const caption = make("figcaption", "", make("h2", "", title), this.#keys);
    section.append(make("figure", "card", caption, make("div", "chart", this.#canvas)));
  }

  /**
   * @param {string} name
   * @returns {Line}
   */
  addLine(name) {
    const colour = name ? kindColour(this.#lines.length) : ALONE;
    const line = { bins: [], latest: null, colour, output: make("output", "") };
    const label = name ? [patch("swatch", colour), name] : [];
    if (name) this.#keys.classList.add("named");
    this.#keys.append(make("div", "key", ...label, line.output));
    this.#lines.push(line);
    return line;
  }

  /** @returns {{low: number, high: number, last: number}} */
  #bounds() {
    let [low, high, last] = [Infinity, -Infinity, 1];
    for (const [step, , min, max] of this.#lines.flatMap((line) => line.bins)) {
      low = Math.min(low, min ?? low);
      high = Math.max(high, max ?? high);
      last = Math.max(last, step);
    }
    if (low > high) return { low: 0, high: 1, last };
    const isFlat = high - low <= Math.abs(high) * 1e-10;
    const room = isFlat ? Math.abs(high) / 10 || 1 : 0;
    return { low: low === 0 ? 0 : low - room, high: high + room, last };
  }

  draw() {
    const { pen, width, height } = freshCanvas(this.#canvas);
    const { low, high, last } = this.#bounds();
    const bottom = height - MARGIN.bottom;
    const levels = ticks(low, high, Math.max(2, Math.round((bottom - MARGIN.top) / 42)));
    const [floor, ceiling] = [levels[0]?.value ?? low, levels.at(-1)?.value ?? high];
    pen.font = `11px ${getComputedStyle(section).fontFamily}`;
    const left = 7 + Math.max(0, ...levels.map(({ label }) => pen.measureText(label).width));
    const across = width - MARGIN.right - left;
    /** @param {number} step */
    const x = (step) => left + (across * step) / last;
    /** @param {number} value */
    const y = (value) => bottom - (bottom - MARGIN.top) * ((value - floor) / (ceiling - floor));

    pen.textBaseline = "middle";
    pen.textAlign = "right";
    for (const { value, label } of levels) {
      pen.fillStyle = value === floor ? "#aab3c2" : "#e9ecf2";
      pen.fillRect(left, Math.round(y(value)), across, 1);
      pen.fillStyle = "#5d6a7e";
      pen.fillText(label, left - 6, y(value));
    }
    pen.textAlign = "center";
    for (const { value, label } of ticks(0, last, Math.max(2, Math.round(across / 62)), 1)) {
      if (value > last) break;
      pen.fillRect(Math.round(x(value)), bottom + 1, 1, 4);
      pen.fillText(
        label,
        Math.min(x(value), width - pen.measureText(label).width / 2),
        bottom + 14,
      );
    }
    for (const line of this.#lines) trace(pen, line, x, y);

    const share = this.#pointer === null ? null : (this.#pointer - left) / across;
    const pointed = share === null ? null : Math.round(last * Math.min(Math.max(share, 0), 1));
    pen.fillStyle = "#5d6a7e";
    if (pointed !== null) pen.fillRect(Math.round(x(pointed)), MARGIN.top, 1, bottom - MARGIN.top);
    const axis = pointed === null ? "Step" : `Step ${counted(pointed)}`;
    pen.fillText(axis, left + across / 2, bottom + 29);
    for (const { bins, latest, output } of this.#lines) {
      setText(output, brief(pointed === null ? latest : nearest(bins, pointed)[1]));
    }
    const first = Math.min(...this.#lines.map(({ bins }) => bins[0][0]));
    const range = `from ${brief(low)} to ${brief(high)}`;
    this.#canvas.ariaLabel = `Steps ${counted(first)} to ${counted(last)}, values ${range}`;
  }
}

/**
 * @param {Bin[]} bins
 * @param {number} step
 * @returns {Bin}
 */
function nearest(bins, step) {
  return bins.reduce((a, b) => (Math.abs(a[0] - step) <= Math.abs(b[0] - step) ? a : b));
}

/**
 * Draws the means as a line, and behind it the range of each bin that holds several values.
 * @param {CanvasRenderingContext2D} pen
 * @param {Line} line
 * @param {(step: number) => number} x
 * @param {(value: number) => number} y
 */
function trace(pen, { bins, colour }, x, y) {
  const [means, ranges] = [new Path2D(), new Path2D()];
  let isJoined = false;
  for (const [step, mean, min, max] of bins) {
    if (mean !== null && min !== null && max !== null) {
      // A value between two gaps is a dot.
      if (!isJoined) means.moveTo(x(step) - 0.01, y(mean));
      means.lineTo(x(step), y(mean));
      if (min < max) ranges.rect(x(step) - 0.5, y(max), 1, y(min) - y(max));
    }
    isJoined = mean !== null;
  }
  pen.fillStyle = pen.strokeStyle = colour;
  pen.globalAlpha = 0.25;
  pen.fill(ranges);
  pen.globalAlpha = 1;
  pen.lineWidth = 1.6;
  pen.lineJoin = pen.lineCap = "round";
  pen.stroke(means);
}
