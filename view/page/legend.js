// What the colours mean, and which layers are shown.

import { paletteOf } from "./colours.js";
import { byId, make, patch, setText } from "./dom.js";
import { MOST_LINKS } from "./marks.js";
import { brief, counted } from "./numbers.js";

/** @typedef {import("./frame.js").Layer} Layer */
/** @typedef {{tally: HTMLElement, min: HTMLElement, max: HTMLElement}} Figures */

export class Legend {
  /** The legend is built anew only when this changes, so that a click on it is not lost. */
  #outline = "";
  /** @type {Figures[]} */
  #figures = [];
  #hidden;
  #redraw;

  /**
   * @param {Set<number>} hidden The layers that are switched off.
   * @param {() => void} redraw
   */
  constructor(hidden, redraw) {
    this.#hidden = hidden;
    this.#redraw = redraw;
  }

  /** @param {Layer[]} layers */
  show(layers) {
    const outline = JSON.stringify(
      layers.map(({ name, shape, legend, headings }) => [
        [name, shape, headings !== null],
        { ...legend, min: 0, max: 0 },
      ]),
    );
    if (outline !== this.#outline) this.#build(layers);
    this.#outline = outline;
    layers.forEach((layer, index) => {
      const { tally, min, max } = this.#figures[index];
      setText(tally, tallyOf(layer));
      if (layer.legend?.type !== "scale") return;
      setText(min, brief(layer.legend.min));
      setText(max, brief(layer.legend.max));
    });
  }

  /** @param {Layer[]} layers */
  #build(layers) {
    const legend = byId("legend", HTMLElement);
    legend.replaceChildren();
    this.#figures = layers.map((layer, index) => {
      const [tally, min, max] = [make("span", "aside"), make("span", ""), make("span", "")];
      const toggle = make("input", "");
      toggle.type = "checkbox";
      toggle.checked = !this.#hidden.has(index);
      toggle.onchange = () => {
        if (toggle.checked) this.#hidden.delete(index);
        else this.#hidden.add(index);
        this.#redraw();
      };
      const keys = keysOf(layer, paletteOf(layer, layers).css, min, max);
      legend.append(make("div", "", make("label", "", toggle, layer.name), tally, ...keys));
      return { tally, min, max };
    });
  }
}

/**
 * @param {Layer} layer
 * @returns {string}
 */
function tallyOf({ shape, size, count, links }) {
  if (shape === "grid") return size.map(counted).join(" × ");
  if (!links) return counted(count);
  const stride = Math.ceil(links.length / 2 / MOST_LINKS);
  const drawn = stride > 1 ? ` (1 in ${counted(stride)} drawn)` : "";
  return `${counted(count)}, with ${counted(links.length / 2)} links${drawn}`;
}

/**
 * @param {Layer} layer
 * @param {string[]} colours
 * @param {HTMLElement} min
 * @param {HTMLElement} max
 * @returns {HTMLElement[]}
 */
function keysOf({ legend, headings, shape }, colours, min, max) {
  if (legend?.type === "kinds") {
    return legend.names.map((name, kind) =>
      make("span", "key", patch("swatch", colours[kind]), name),
    );
  }
  const stops = Array.from({ length: 17 }, (_, stop) => colours[Math.min(16 * stop, 254)]).join();
  if (legend) {
    const ramp = patch("ramp", `linear-gradient(to right, ${stops})`);
    return [make("span", "scale", make("span", "label", legend.label), min, ramp, max)];
  }
  if (headings && shape !== "grid") {
    return [make("span", "key", "Heading", patch("wheel", `conic-gradient(from 90deg, ${stops})`))];
  }
  return [patch("swatch", colours[0])];
}
