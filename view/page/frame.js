// Reads a frame, as src/frame.rs writes it.

/**
 * @typedef {{type: "scale", label: string, min: number, max: number}
 *   | {type: "kinds", names: string[]}} Legend
 *
 * @typedef {object} Layer
 * @property {string} name
 * @property {"grid" | "points" | "network"} shape
 * @property {[number, number]} size
 * @property {number} count
 * @property {Float32Array | null} positions For a network, they are filled in by its layout.
 * @property {Uint8Array | null} colours
 * @property {Legend | null} legend
 * @property {Uint8Array | null} headings
 * @property {BigUint64Array | null} ids
 * @property {Uint32Array | null} links
 * @property {{id: string, text: string}[]} selected
 *
 * @typedef {{run: number, step: number, layers: Layer[], world: [number, number]}} Frame
 *
 * @typedef {"positions" | "colours" | "headings" | "ids" | "links"} ArrayName
 * @typedef {Omit<Layer, ArrayName> & Record<ArrayName, number | null> & {linkCount: number}} Entry
 */

/**
 * @param {ArrayBuffer} buffer
 * @returns {Frame}
 */
export function readFrame(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  /** @type {{run: number, step: number, layers: Entry[]}} */
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));

  /**
   * @template T
   * @param {new (buffer: ArrayBuffer, offset: number, length: number) => T} Type
   * @param {number | null} offset
   * @param {number} count
   * @returns {T | null}
   */
  const array = (Type, offset, count) =>
    offset === null ? null : new Type(buffer, 4 + length + offset, count);

  const layers = header.layers.map((entry) => ({
    ...entry,
    positions: array(Float32Array, entry.positions, 2 * entry.count),
    colours: array(Uint8Array, entry.colours, entry.count),
    headings: array(Uint8Array, entry.headings, entry.count),
    ids: array(BigUint64Array, entry.ids, entry.count),
    links: array(Uint32Array, entry.links, 2 * entry.linkCount),
  }));
  /** @param {0 | 1} axis */
  const extent = (axis) => Math.max(0, ...layers.map((layer) => layer.size[axis])) || 1;
  return { ...header, layers, world: [extent(0), extent(1)] };
}
