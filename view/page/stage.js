// The picture of the world: zooming, panning and picking.

import { paletteOf } from "./colours.js";
import { byId, freshCanvas } from "./dom.js";
import { drawGrid, drawLinks, drawPoints, radiusOf } from "./marks.js";

/** @typedef {import("./frame.js").Frame} Frame */
/** @typedef {import("./frame.js").Layer} Layer */
/** @typedef {import("./marks.js").Camera} Camera */
/** @typedef {{layer: number, id: string}} Selection */

const MARGIN = 14;
const ZOOMS = { least: 0.5, most: 2000 };
/** A pointer that moves less, in pixels, has clicked. */
const CLICK = 4;

const canvas = byId("stage", HTMLCanvasElement);

/**
 * @param {Layer} layer
 * @param {string} id
 * @returns {number} The item's index, or -1.
 */
export function indexOf({ ids, count }, id) {
  if (ids) return ids.indexOf(BigInt(id));
  return Number(id) < count ? Number(id) : -1;
}

export class Stage {
  /** @type {Frame | null} */
  frame = null;
  /** @type {Selection | null} */
  selection = null;
  /** @type {Set<number>} */
  hiddenLayers = new Set();

  #zoom = 1;
  /** The middle of the stage, as shares of the world's width and height. */
  #centre = [0.5, 0.5];
  /** @type {Map<number, {x: number, y: number}>} */
  #pointers = new Map();
  #travel = 0;
  #redraw;

  /**
   * @param {() => void} redraw Asks for `draw` to be called.
   * @param {(selection: Selection | null) => void} select
   */
  constructor(redraw, select) {
    this.#redraw = redraw;
    new ResizeObserver(redraw).observe(canvas);
    const middle = () => /** @type {const} */ ([canvas.clientWidth / 2, canvas.clientHeight / 2]);
    byId("zoom-in", HTMLElement).onclick = () => this.#zoomAt(2, ...middle());
    byId("zoom-out", HTMLElement).onclick = () => this.#zoomAt(0.5, ...middle());
    byId("zoom-fit", HTMLElement).onclick = () => {
      this.#zoom = 1;
      this.#centre = [0.5, 0.5];
      redraw();
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
      this.#zoomAt(2 ** (-pixels / 300), event.offsetX, event.offsetY);
    };
    canvas.onpointerdown = ({ pointerId, button, offsetX: x, offsetY: y }) => {
      if (button !== 0) return;
      canvas.setPointerCapture(pointerId);
      this.#travel = this.#pointers.size === 0 ? 0 : Infinity;
      this.#pointers.set(pointerId, { x, y });
    };
    canvas.onpointermove = (event) => this.#drag(event);
    canvas.onpointercancel = ({ pointerId }) => this.#pointers.delete(pointerId);
    canvas.onpointerup = ({ pointerId, offsetX, offsetY }) => {
      const isClick = this.#pointers.delete(pointerId) && this.#travel < CLICK;
      if (isClick) select(this.#pick(offsetX, offsetY));
    };
  }

  draw() {
    const camera = this.#camera();
    const { pen } = freshCanvas(canvas);
    if (!this.frame) return;
    const { layers, world, step } = this.frame;
    if (layers.some((layer) => layer.shape === "points")) {
      pen.strokeStyle = "#ffffff26";
      pen.lineWidth = 1;
      pen.strokeRect(camera.left, camera.top, world[0] * camera.scale, world[1] * camera.scale);
    }
    layers.forEach((layer, index) => {
      if (this.hiddenLayers.has(index)) return;
      const palette = paletteOf(layer, layers);
      if (layer.shape === "grid") return drawGrid(pen, layer, palette, camera);
      drawLinks(pen, layer, camera);
      drawPoints(pen, layer, palette, camera);
    });
    this.#ringSelection(pen, camera);
    canvas.dataset.step = String(step);
  }

  /** @returns {[number, number]} */
  get #world() {
    return this.frame?.world ?? [1, 1];
  }

  /** @returns {Camera} */
  #camera() {
    const { clientWidth: width, clientHeight: height } = canvas;
    const [across, down] = this.#world;
    const fit = Math.min((width - 2 * MARGIN) / across, (height - 2 * MARGIN) / down);
    const scale = Math.abs(fit) * this.#zoom;
    const left = width / 2 - this.#centre[0] * across * scale;
    return { left, top: height / 2 - this.#centre[1] * down * scale, scale, width, height };
  }

  /** @param {[number, number]} by In pixels. */
  #pan(by) {
    const { scale } = this.#camera();
    this.#centre = this.#centre.map((share, axis) => share - by[axis] / scale / this.#world[axis]);
    this.#redraw();
  }

  /**
   * Zooms, and keeps what is at `x, y` in its place.
   * @param {number} factor
   * @param {number} x
   * @param {number} y
   */
  #zoomAt(factor, x, y) {
    const zoom = Math.min(Math.max(this.#zoom * factor, ZOOMS.least), ZOOMS.most);
    const slip = 1 - zoom / this.#zoom;
    this.#zoom = zoom;
    this.#pan([(x - canvas.clientWidth / 2) * slip, (y - canvas.clientHeight / 2) * slip]);
  }

  /** @param {PointerEvent} event */
  #drag({ pointerId, offsetX: x, offsetY: y }) {
    const from = this.#pointers.get(pointerId);
    if (!from) return;
    const other = [...this.#pointers.values()].find((pointer) => pointer !== from);
    this.#pointers.set(pointerId, { x, y });
    this.#travel += Math.hypot(x - from.x, y - from.y);
    if (!other) return this.#pan([x - from.x, y - from.y]);
    const before = Math.hypot(from.x - other.x, from.y - other.y);
    if (before > 0) this.#zoomAt(Math.hypot(x - other.x, y - other.y) / before, other.x, other.y);
  }

  /**
   * The item at a place on the stage, from the topmost layer that has one.
   * @param {number} stageX
   * @param {number} stageY
   * @returns {Selection | null}
   */
  #pick(stageX, stageY) {
    const camera = this.#camera();
    const [x, y] = [(stageX - camera.left) / camera.scale, (stageY - camera.top) / camera.scale];
    const shown = [...(this.frame?.layers ?? []).entries()].filter(
      ([index]) => !this.hiddenLayers.has(index),
    );
    // Cells must stay within reach between the points.
    const slack = shown.some(([, layer]) => layer.shape === "grid") ? 2 : 10;
    for (const [index, layer] of shown.reverse()) {
      const reach = (radiusOf(layer, camera) + slack) / camera.scale;
      const item = layer.shape === "grid" ? cellAt(layer, x, y) : pointNear(layer, x, y, reach);
      if (item >= 0) return { layer: index, id: String(layer.ids?.[item] ?? item) };
    }
    return null;
  }

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Camera} camera
   */
  #ringSelection(pen, camera) {
    const layer = this.selection && this.frame?.layers[this.selection.layer];
    const item = layer && this.selection ? indexOf(layer, this.selection.id) : -1;
    if (!layer || item < 0) return;
    const { left, top, scale } = camera;
    pen.beginPath();
    if (layer.shape === "grid") {
      const [x, y] = [Math.floor(item / layer.size[1]), item % layer.size[1]];
      pen.rect(left + x * scale - 1, top + y * scale - 1, scale + 2, scale + 2);
    } else if (layer.positions) {
      const [x, y] = layer.positions.subarray(2 * item, 2 * item + 2);
      pen.arc(left + x * scale, top + y * scale, 1.5 * radiusOf(layer, camera) + 4, 0, 2 * Math.PI);
    }
    [pen.strokeStyle, pen.lineWidth] = ["#0c1220", 4];
    pen.stroke();
    [pen.strokeStyle, pen.lineWidth] = ["white", 2];
    pen.stroke();
  }
}

/**
 * @param {Layer} layer
 * @param {number} x
 * @param {number} y
 * @returns {number} Its index, or -1.
 */
function cellAt({ size: [columns, rows] }, x, y) {
  const isInside = x >= 0 && y >= 0 && x < columns && y < rows;
  return isInside ? Math.floor(x) * rows + Math.floor(y) : -1;
}

/**
 * @param {Layer} layer
 * @param {number} x
 * @param {number} y
 * @param {number} reach
 * @returns {number} The index of the nearest within reach, or -1.
 */
function pointNear({ positions, count }, x, y, reach) {
  let [nearest, least] = [-1, reach ** 2];
  for (let index = 0; positions && index < count; index++) {
    const squared = (positions[2 * index] - x) ** 2 + (positions[2 * index + 1] - y) ** 2;
    if (squared <= least) [nearest, least] = [index, squared];
  }
  return nearest;
}
