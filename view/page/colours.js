// Palettes: a colour for each of the 256 values of a byte.

/** @typedef {import("./frame.js").Layer} Layer */
/** @typedef {{css: string[], pixels: Uint32Array}} Palette */

const NO_VALUE = "#56607080";
const KINDS = [
  "#4c8fd6",
  "#f0b429",
  "#ee4b40",
  "#4cc2a8",
  "#a47be0",
  "#e883b9",
  "#9bbf3b",
  "#b08463",
];

/**
 * @param {string} hex With or without opacity.
 * @returns {number[]}
 */
function channels(hex) {
  return [1, 3, 5, 7].map((at) => parseInt(hex.slice(at, at + 2) || "ff", 16));
}

/**
 * @param {string[]} stops
 * @param {number} share From 0 to 1.
 * @returns {number[]}
 */
function blend(stops, share) {
  const along = share * (stops.length - 1);
  const before = Math.min(Math.floor(along), stops.length - 2);
  const [from, to] = [channels(stops[before]), channels(stops[before + 1])];
  return from.map((start, channel) => start + (to[channel] - start) * (along - before));
}

/**
 * @param {(byte: number) => number[]} colourOf
 * @returns {Palette}
 */
function palette(colourOf) {
  const colours = Array.from({ length: 256 }, (_, byte) => colourOf(byte).map(Math.round));
  return {
    css: colours.map(([r, g, b, a]) => `rgb(${r} ${g} ${b} / ${a / 255})`),
    pixels: new Uint32Array(new Uint8Array(colours.flat()).buffer),
  };
}

/**
 * @param {...string} stops
 * @returns {Palette}
 */
function ramp(...stops) {
  return palette((byte) => (byte === 255 ? channels(NO_VALUE) : blend(stops, byte / 254)));
}

const WHEEL = ["#ff7a6b", "#f5c54a", "#6fd68a", "#3fc5e0", "#7d8cff", "#e57be0", "#ff7a6b"];

// Each scale gets lighter as it rises, so that it can be read without its hues.
const FIELD = ramp("#1a1440", "#3b4a8c", "#24868e", "#4fc06c", "#f6e635");
const GROUND = ramp("#151b2e", "#32204a", "#682b57", "#b0493f", "#e8962e");
const AGENTS = [ramp("#3d7bf5", "#4fd1f0", "#ffffff"), ramp("#e0407b", "#ffa0b4", "#fff3e0")];
const HEADINGS = palette((byte) => blend(WHEEL, byte / 256));
const BY_KIND = palette((byte) => {
  const lap = Math.floor(byte / KINDS.length) % 4;
  const tint = ["#ffffff", "#ffffff", "#000000", "#808080"][lap];
  return blend([KINDS[byte % KINDS.length], tint], lap === 0 ? 0 : 0.5);
});
const PLAIN = ["#7db4f5", ...KINDS.slice(1)].map((hex) => palette(() => channels(hex)));
const BLANK = palette(() => channels("#1a2236"));

/**
 * @param {number} index
 * @returns {string}
 */
export function kindColour(index) {
  return BY_KIND.css[index];
}

/**
 * A grid under agents is dim, so that they stand out.
 * @param {Layer} layer
 * @param {Layer[]} layers All of its frame.
 * @returns {Palette}
 */
export function paletteOf(layer, layers) {
  const agents = layers.filter((other) => other.shape !== "grid");
  if (layer.legend?.type === "kinds") return BY_KIND;
  if (layer.shape === "grid") return !layer.legend ? BLANK : agents.length > 0 ? GROUND : FIELD;
  const rank = agents.indexOf(layer);
  if (layer.legend) return AGENTS[rank % AGENTS.length];
  return layer.headings ? HEADINGS : PLAIN[rank % PLAIN.length];
}
