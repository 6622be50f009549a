// The header and the notices: where the run is, and whether all is well.

import { byId, setText, showText } from "./dom.js";
import { brief, counted } from "./numbers.js";

/** @typedef {import("./connection.js").State} State */
/** @typedef {{word: string, tone: string, notice: string | null}} Standing */

const RATE_MS = 1000;
const REFUSAL_MS = 6000;

/** @param {string} id */
const element = (id) => byId(id, HTMLElement);

/**
 * @param {State} state
 * @returns {Standing}
 */
function standing({ phase, error, step, isReplay }) {
  const isOver = phase === "ended";
  const when = `at step ${counted(step)}`;
  if (error !== null && (isOver || phase === "finished")) {
    const notice = `The ${isOver ? "program" : "run"} failed ${when}: ${error}`;
    return { word: "Failed", tone: "bad", notice };
  }
  if (isOver) return { word: "Ended", tone: "", notice: `The program ended ${when}.` };
  if (phase === "finished") {
    const notice = `The run finished ${when}. ${isReplay ? "Press" : "Restart it, or press"} End.`;
    return { word: "Finished", tone: "held", notice };
  }
  if (phase === "paused") return { word: "Paused", tone: "held", notice: null };
  return { word: isReplay ? "Replaying" : "Running", tone: "live", notice: null };
}

export class Status {
  #since = { time: 0, run: 0, step: 0 };
  #frames = 0;
  #refusalTimer = 0;

  countFrame() {
    this.#frames += 1;
  }

  /** @param {State} state */
  show(state) {
    if (document.title !== state.title) document.title = state.title;
    setText(element("title"), state.title);
    setText(element("step"), counted(state.step));
    setText(element("last-step"), state.lastStep === null ? "" : ` of ${counted(state.lastStep)}`);
    const failure = state.drawingError;
    showText(element("drawing-error"), failure === null ? null : `Drawing failed: ${failure}`);
    this.#stand(standing(state));
    this.#showRates(state);
  }

  /** @param {string} reason */
  lost(reason) {
    const why = reason || "the program was killed, or cannot be reached";
    this.#stand({ word: "Disconnected", tone: "bad", notice: `No connection: ${why}. Retrying…` });
    setText(element("rates"), "");
  }

  /** @param {string} reason */
  refusal(reason) {
    showText(element("refusal"), `Refused: ${reason}.`);
    clearTimeout(this.#refusalTimer);
    this.#refusalTimer = setTimeout(() => showText(element("refusal"), null), REFUSAL_MS);
  }

  /** @param {Standing} standing */
  #stand({ word, tone, notice }) {
    setText(element("status"), word);
    element("status").dataset.tone = tone;
    showText(element("notice"), notice);
    element("notice").className = tone;
  }

  /** @param {State} state */
  #showRates({ run, step, phase }) {
    const time = performance.now();
    const elapsed = time - this.#since.time;
    const isSteady = phase === "running" && run === this.#since.run;
    if (isSteady && elapsed < RATE_MS) return;
    /** @param {number} count */
    const rate = (count) => brief(Number(((1000 * count) / elapsed).toPrecision(2)));
    const rates = `${rate(step - this.#since.step)} steps/s · ${rate(this.#frames)} frames/s`;
    setText(element("rates"), isSteady ? rates : "");
    this.#since = { time, run, step };
    this.#frames = 0;
  }
}
