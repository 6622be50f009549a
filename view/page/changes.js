// The log of changes: its latest entries, and saving all of it.

import { byId, make } from "./dom.js";
import { counted } from "./numbers.js";

const MOST_SHOWN = 100;

const list = byId("changes", HTMLElement);
const save = byId("save", HTMLButtonElement);

export class Changes {
  #text = "";
  #end = "";

  constructor() {
    save.onclick = () => {
      const link = make("a", "");
      link.href = URL.createObjectURL(new Blob([this.#text, this.#end]));
      link.download = "changes.jsonl";
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    };
  }

  clear() {
    this.#text = "";
    list.replaceChildren();
  }

  /**
   * @param {string} lines Those that are new.
   * @param {string} end The line that makes the log whole, up to the present step.
   */
  add(lines, end) {
    this.#text += lines;
    this.#end = end;
    save.disabled = false;
    for (const line of lines.split("\n").slice(-MOST_SHOWN - 1, -1)) {
      /** @type {{change?: string, step: number, name?: string, value?: number, seed?: string}} */
      const { change, step, name, value, seed } = JSON.parse(line);
      if (change !== "set" && change !== "restart") continue;
      const what = change === "set" ? `${name} = ${value}` : `Restart with seed ${seed}`;
      const when = make("span", "aside", `Step ${counted(step)}`);
      list.prepend(make("li", "", when, make("span", "", what)));
      list.children[MOST_SHOWN]?.remove();
    }
  }
}
