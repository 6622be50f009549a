// Draws one layer: its cells, or its links and points.

import { make, penOf } from "./dom.js";

/** @typedef {import("./frame.js").Layer} Layer */
/** @typedef {import("./colours.js").Palette} Palette */
/**
 * The world's point `x, y` is at `left + x * scale, top + y * scale` on a stage of this size.
 * @typedef {{left: number, top: number, scale: number, width: number, height: number}} Camera
 */

/** With more points in sight, shapes are too slow, and too small to tell from pixels. */
const MOST_SHAPES = 6000;
export const MOST_LINKS = 20_000;

/** A picture that is written pixel by pixel. */
class Raster {
  canvas = make("canvas", "");
  #image = new ImageData(1, 1);

  /**
   * @param {number} width
   * @param {number} height
   * @param {(pixels: Uint32Array) => void} fill
   */
  paint(width, height, fill) {
    if (this.#image.width !== width || this.#image.height !== height) {
      this.#image = new ImageData(width, height);
    }
    if (this.canvas.width !== width) this.canvas.width = width;
    if (this.canvas.height !== height) this.canvas.height = height;
    fill(new Uint32Array(this.#image.data.buffer));
    penOf(this.canvas).putImageData(this.#image, 0, 0);
  }
}

const cellRaster = new Raster();
const pointRaster = new Raster();

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Layer} layer
 * @param {Palette} palette
 * @param {Camera} camera
 */
export function drawGrid(pen, { size: [columns, rows], colours }, palette, camera) {
  cellRaster.paint(columns, rows, (pixels) => {
    for (let x = 0, cell = 0; x < columns; x++) {
      for (let y = 0; y < rows; y++, cell++) {
        pixels[y * columns + x] = palette.pixels[colours ? colours[cell] : 0];
      }
    }
  });
  const { left, top, scale } = camera;
  pen.imageSmoothingEnabled = scale * devicePixelRatio < 1;
  pen.drawImage(cellRaster.canvas, left, top, columns * scale, rows * scale);
}

/**
 * The radius of a point, in pixels, from the room that each has.
 * @param {Layer} layer
 * @param {Camera} camera
 * @returns {number}
 */
export function radiusOf({ size, count, shape, headings }, { scale }) {
  const room = Math.sqrt((size[0] * size[1]) / Math.max(count, 1)) * scale;
  return Math.min(room * (shape === "network" || headings ? 0.19 : 0.15), 9);
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Layer} layer
 * @param {Camera} camera
 */
export function drawLinks(pen, { links, positions }, { left, top, scale, width, height }) {
  if (!links || !positions) return;
  const stride = 2 * Math.max(1, Math.ceil(links.length / 2 / MOST_LINKS));
  pen.strokeStyle = links.length > 200 ? "#9fb2d438" : "#9fb2d480";
  // Lines of one device pixel are much the fastest to draw.
  pen.lineWidth = 1 / devicePixelRatio;
  pen.beginPath();
  for (let at = 0; at < links.length; at += stride) {
    const [a, b] = [2 * links[at], 2 * links[at + 1]];
    const [ax, ay] = [left + positions[a] * scale, top + positions[a + 1] * scale];
    const [bx, by] = [left + positions[b] * scale, top + positions[b + 1] * scale];
    const isAcross = Math.max(ax, bx) >= 0 && Math.min(ax, bx) <= width;
    const isDown = Math.max(ay, by) >= 0 && Math.min(ay, by) <= height;
    if (isAcross && isDown && Number.isFinite(ax + ay + bx + by)) {
      pen.moveTo(ax, ay);
      pen.lineTo(bx, by);
    }
  }
  pen.stroke();
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Layer} layer
 * @param {Palette} palette
 * @param {Camera} camera
 */
export function drawPoints(pen, layer, palette, camera) {
  const { positions, headings, count } = layer;
  if (!positions) return;
  const { left, top, scale, width, height } = camera;
  const radius = Math.max(radiusOf(layer, camera), 1.5);
  const colours = layer.colours ?? headings;

  const inSight = [];
  for (let index = 0; index < count && inSight.length <= MOST_SHAPES; index++) {
    const x = left + positions[2 * index] * scale;
    const y = top + positions[2 * index + 1] * scale;
    if (x > -radius && y > -radius && x < width + radius && y < height + radius)
      inSight.push(index);
  }
  if (inSight.length > MOST_SHAPES) {
    return drawPixels(pen, positions, colours, palette, camera, radiusOf(layer, camera));
  }

  for (const index of inSight) {
    const x = left + positions[2 * index] * scale;
    const y = top + positions[2 * index + 1] * scale;
    pen.fillStyle = palette.css[colours ? colours[index] : 0];
    pen.beginPath();
    if (headings) {
      const angle = (headings[index] * Math.PI) / 128;
      const [dx, dy] = [Math.cos(angle) * radius, Math.sin(angle) * radius];
      pen.moveTo(x + 1.7 * dx, y + 1.7 * dy);
      pen.lineTo(x - dx - 0.8 * dy, y - dy + 0.8 * dx);
      pen.lineTo(x - dx + 0.8 * dy, y - dy - 0.8 * dx);
    } else {
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
    pen.fill();
  }
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Float32Array} positions
 * @param {Uint8Array | null} colours
 * @param {Palette} palette
 * @param {Camera} camera
 * @param {number} radius
 */
function drawPixels(pen, positions, colours, palette, camera, radius) {
  const { width, height } = pen.canvas;
  const side = Math.max(1, Math.round((2 * radius + 0.8) * devicePixelRatio));
  const scale = camera.scale * devicePixelRatio;
  const left = camera.left * devicePixelRatio - (side - 1) / 2;
  const top = camera.top * devicePixelRatio - (side - 1) / 2;
  pointRaster.paint(width, height, (pixels) => {
    pixels.fill(0);
    for (let index = 0; 2 * index < positions.length; index++) {
      const x = left + positions[2 * index] * scale;
      const y = top + positions[2 * index + 1] * scale;
      if (!(x >= 0 && y >= 0 && x <= width - side && y <= height - side)) continue;
      const colour = palette.pixels[colours ? colours[index] : 0];
      let row = (y | 0) * width + (x | 0);
      for (let down = 0; down < side; down++, row += width) {
        for (let across = 0; across < side; across++) pixels[row + across] = colour;
      }
    }
  });
  pen.imageSmoothingEnabled = false;
  pen.drawImage(pointRaster.canvas, 0, 0, width / devicePixelRatio, height / devicePixelRatio);
}
