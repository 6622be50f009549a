// Pause, step, speed, sliders, restart and end.

import { byId, make, setText } from "./dom.js";
import { brief } from "./numbers.js";

/** @typedef {import("./connection.js").State} State */
/** @typedef {import("./connection.js").Slider} Slider */
/** @typedef {import("./connection.js").Send} Send */

const SPEEDS = [1, 2, 5, 10, 20, 30, 60, 120, 300, 1000, Infinity];
/** For so long after the user moves a slider, the program's older news does not pull it back. */
const HOLD_MS = 400;

const pause = byId("pause", HTMLButtonElement);
const step = byId("single-step", HTMLButtonElement);
const speed = byId("speed", HTMLInputElement);
const seed = byId("seed", HTMLInputElement);

export class Controls {
  #send;
  #isPaused = false;
  /** Tells when the seed, and when the list of sliders, must be shown anew. */
  #shown = { seed: "", sliders: "" };
  /** @type {{input: HTMLInputElement, output: HTMLElement}[]} */
  #sliders = [];
  /** @type {WeakMap<HTMLInputElement, number>} */
  #movedAt = new WeakMap();

  /** @param {Send} send */
  constructor(send) {
    this.#send = send;
    pause.onclick = () => send({ type: this.#isPaused ? "resume" : "pause" });
    step.onclick = () => send({ type: "step" });
    byId("end", HTMLButtonElement).onclick = () => send({ type: "end" });
    byId("restart-form", HTMLFormElement).onsubmit = (event) => {
      event.preventDefault();
      send({ type: "restart", seed: seed.value });
    };
    speed.max = String(SPEEDS.length - 1);
    speed.oninput = () => {
      const limit = SPEEDS[speed.valueAsNumber];
      this.#movedAt.set(speed, performance.now());
      send({ type: "speed", limit: limit === Infinity ? null : limit });
    };
    document.onkeydown = (event) => {
      if (event.target instanceof HTMLInputElement || event.altKey || event.metaKey) return;
      const isPause = event.key === " " && !(event.target instanceof HTMLButtonElement);
      if (!isPause && event.key !== "ArrowRight") return;
      event.preventDefault();
      (isPause ? pause : step).click();
    };
  }

  /** @param {State} state */
  show(state) {
    const isLive = state.phase !== "ended";
    this.#enable(isLive, isLive && !state.isReplay);
    pause.disabled = step.disabled = state.phase === "finished";
    this.#isPaused = state.isPaused;
    setText(pause, state.isPaused ? "Run" : "Pause");

    const limit = state.speed ?? Infinity;
    const notch = SPEEDS.findIndex((known) => known >= limit);
    this.#place(speed, notch);
    const speedText = limit === Infinity ? "no limit" : `${brief(limit)} steps/s`;
    setText(byId("speed-value", HTMLElement), speedText);

    const seeding = `${state.run} ${state.seed}`;
    if (this.#shown.seed !== seeding) seed.value = state.seed;
    const sliders = JSON.stringify(state.sliders.map((slider) => ({ ...slider, value: 0 })));
    if (this.#shown.sliders !== sliders) this.#build(state.sliders);
    this.#shown = { seed: seeding, sliders };
    state.sliders.forEach(({ value }, index) => {
      this.#place(this.#sliders[index].input, value);
      setText(this.#sliders[index].output, String(value));
    });
  }

  disable() {
    this.#enable(false, false);
  }

  /**
   * @param {boolean} canSteer
   * @param {boolean} canChange
   */
  #enable(canSteer, canChange) {
    byId("transport", HTMLFieldSetElement).disabled = !canSteer;
    byId("parameters", HTMLFieldSetElement).disabled = !canChange;
    byId("seeding", HTMLFieldSetElement).disabled = !canChange;
  }

  /**
   * @param {HTMLInputElement} input
   * @param {number} value
   */
  #place(input, value) {
    const isHeld = performance.now() - (this.#movedAt.get(input) ?? -Infinity) < HOLD_MS;
    if (!isHeld && input.valueAsNumber !== value) input.valueAsNumber = value;
  }

  /** @param {Slider[]} sliders */
  #build(sliders) {
    const list = byId("sliders", HTMLElement);
    list.replaceChildren();
    byId("parameters", HTMLElement).hidden = sliders.length === 0;
    this.#sliders = sliders.map(({ name, min, max, notch }, slider) => {
      const [input, output] = [make("input", ""), make("output", "")];
      input.type = "range";
      input.ariaLabel = name;
      [input.min, input.max, input.step] = [min, max, notch].map(String);
      input.oninput = () => {
        this.#movedAt.set(input, performance.now());
        // The browser rounds to 15 digits, which can overshoot an end.
        const value = Math.min(Math.max(input.valueAsNumber, min), max);
        this.#send({ type: "set", slider, value });
      };
      list.append(make("label", "slider", make("span", "", name), output, input));
      return { input, output };
    });
  }
}
