// Gives the nodes of networks their positions, which a worker computes: see forces.js.

/** @typedef {import("./frame.js").Frame} Frame */
/** @typedef {import("./frame.js").Layer} Layer */

/**
 * @param {Uint32Array} a
 * @param {Uint32Array} b
 * @returns {boolean}
 */
function areEqual(a, b) {
  return a.length === b.length && a.every((value, index) => value === b[index]);
}

/** @returns {Worker} */
function startWorker() {
  return new Worker(new URL("forces.js", import.meta.url), { type: "module" });
}

/** One is fetched with the page, as the program may have ended when its first network is drawn. */
const spares = [startWorker()];

class Layout {
  /** @type {Float32Array} In the unit square. */
  positions = new Float32Array();
  #worker = spares.pop() ?? startWorker();
  /** @type {import("./forces.js").Network | null} */
  #network = null;
  #isBusy = false;

  /** @param {() => void} redraw */
  constructor(redraw) {
    this.#worker.onmessage = (
      /** @type {MessageEvent<import("./forces.js").Progress>} */ event,
    ) => {
      this.positions = event.data.positions;
      this.#isBusy = !event.data.isSettled;
      redraw();
    };
  }

  /** @param {Layer} layer */
  follow({ count, links }) {
    if (this.#isBusy || !links) return;
    if (this.#network?.count === count && areEqual(this.#network.links, links)) return;
    this.#network = { count, links: links.slice() };
    this.#isBusy = true;
    this.#worker.postMessage(this.#network);
  }

  stop() {
    this.#worker.terminate();
  }
}

export class Layouts {
  /** @type {Map<number, Layout>} */
  #byLayer = new Map();
  #run = 0;
  #redraw;

  /** @param {() => void} redraw */
  constructor(redraw) {
    this.#redraw = redraw;
  }

  clear() {
    this.#byLayer.forEach((layout) => layout.stop());
    this.#byLayer.clear();
  }

  /**
   * Fills in the positions of each network, as far as they are known.
   * @param {Frame} frame
   */
  place({ run, layers, world }) {
    if (run !== this.#run) this.clear();
    this.#run = run;
    const side = Math.min(...world);
    layers.forEach((layer, index) => {
      if (layer.shape !== "network") return;
      const layout = this.#byLayer.get(index) ?? new Layout(this.#redraw);
      this.#byLayer.set(index, layout);
      layout.follow(layer);
      layer.size = [side, side];
      layer.positions = new Float32Array(2 * layer.count).map(
        (_, at) => layout.positions[at] * side,
      );
    });
  }
}
