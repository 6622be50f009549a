// The fields of the selected item.

import { byId, make, setText } from "./dom.js";
import { indexOf } from "./stage.js";

/** @typedef {import("./frame.js").Frame} Frame */
/** @typedef {import("./stage.js").Selection} Selection */

const panel = byId("inspector", HTMLElement);
const fields = byId("fields", HTMLElement);
let shownText = "";

/**
 * Puts a value that Rust's `{:#?}` has spread over lines back on one.
 * @param {string} text
 * @returns {string}
 */
function oneLine(text) {
  return text
    .replace(/,\n *(?=[)\]])|(?<=[([])\n */g, "")
    .replace(/,?\n *(?=\})/g, " ")
    .replace(/\n */g, " ")
    .replace(/,$/, "");
}

/**
 * A value with its floats cut to six digits. Pointing at it shows them whole.
 * @param {string} className
 * @param {string} text
 * @returns {HTMLElement}
 */
function valueOf(className, text) {
  const whole = oneLine(text);
  const short = whole.replace(/"(?:[^"\\]|\\.)*"|\b\d+\.\d{6,}/g, (found) =>
    found.startsWith('"') ? found : Number(found).toPrecision(6),
  );
  return Object.assign(make("dd", className, short), { title: whole });
}

/**
 * A row for each field of a struct, or else one for the whole value.
 * @param {string} text
 * @returns {HTMLElement[]}
 */
function rowsOf(text) {
  const [head, ...parts] = text.replace(/\n\}$/, "").split(/\n {4}(\w+): /);
  if (parts.length === 0 || !/^\w+ \{$/.test(head)) return [valueOf("whole", text)];
  return parts.map((part, at) => (at % 2 ? valueOf("", part) : make("dt", "", part)));
}

/**
 * @param {Frame | null} frame
 * @param {Selection | null} selection
 * @param {boolean} isOver Whether the run can no longer be asked.
 */
export function inspect(frame, selection, isOver) {
  const layer = selection && frame?.layers[selection.layer];
  panel.hidden = !layer;
  if (!layer || !selection) return;
  const [item, rows] = [indexOf(layer, selection.id), layer.size[1]];
  const isCell = layer.shape === "grid" && item >= 0;
  const which = isCell ? `[${Math.floor(item / rows)}, ${item % rows}]` : `#${selection.id}`;
  setText(byId("inspector-title", HTMLElement), `${layer.name} ${which}`);

  const found = layer.selected.find(({ id }) => id === selection.id);
  const excuse = isOver ? "The run is over, so its fields are gone." : "Waiting for the model…";
  const text = found?.text ?? (item < 0 ? "It is no longer there." : excuse);
  if (text !== shownText) fields.replaceChildren(...rowsOf(text));
  shownText = text;
}
