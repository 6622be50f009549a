// The WebSocket to the program: see src/server/session.rs.

import { readFrame } from "./frame.js";

/**
 * @typedef {{name: string, min: number, max: number, notch: number, value: number}} Slider
 *
 * @typedef {object} State
 * @property {string} title
 * @property {boolean} isReplay
 * @property {number} run
 * @property {string} seed
 * @property {number} step
 * @property {number | null} lastStep
 * @property {"running" | "paused" | "finished" | "ended"} phase
 * @property {boolean} isPaused
 * @property {number | null} speed
 * @property {Slider[]} sliders
 * @property {string | null} error
 * @property {string | null} drawingError
 * @property {string} logEnd
 *
 * @typedef {[step: number, mean: number | null, min: number | null, max: number | null]} Bin
 * @typedef {{index: number, plot: string, name: string, latest: number | null, from: number,
 *   bins: Bin[]}} LineUpdate
 * @typedef {{type: "update", state: State, lines: LineUpdate[], log: string}} Update
 *
 * @typedef {{type: "ready" | "pause" | "resume" | "step" | "end" | "deselect"}
 *   | {type: "speed", limit: number | null}
 *   | {type: "set", slider: number, value: number}
 *   | {type: "restart", seed: string}
 *   | {type: "select", layer: number, id: string}} Command
 * @typedef {(command: Command) => void} Send
 *
 * @typedef {object} Listener
 * @property {() => void} begin All that was known is about to be sent again.
 * @property {(frame: import("./frame.js").Frame) => void} frame
 * @property {(update: Update) => void} update
 * @property {(reason: string) => void} refusal
 * @property {(reason: string) => void} lost
 */

const RETRY_MS = 2000;

/**
 * Connects, and does so again whenever the line is lost before the program has ended.
 * @param {Listener} listener
 * @returns {Send}
 */
export function connect(listener) {
  const address = new URL("live", location.href);
  address.protocol = location.protocol === "https:" ? "wss:" : "ws:";
  let hasEnded = false;
  let socket = open();

  /** @returns {WebSocket} */
  function open() {
    const fresh = new WebSocket(address);
    let hasBegun = false;
    fresh.binaryType = "arraybuffer";
    fresh.onmessage = (/** @type {MessageEvent<string | ArrayBuffer>} */ { data }) => {
      if (!hasBegun) listener.begin();
      hasBegun = true;
      if (typeof data !== "string") return listener.frame(readFrame(data));
      /** @type {Update | {type: "refusal", reason: string}} */
      const message = JSON.parse(data);
      if (message.type === "refusal") return listener.refusal(message.reason);
      hasEnded = message.state.phase === "ended";
      listener.update(message);
    };
    fresh.onclose = ({ reason }) => {
      if (hasEnded) return;
      listener.lost(reason);
      setTimeout(() => (socket = open()), RETRY_MS);
    };
    return fresh;
  }

  return (command) => {
    if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(command));
  };
}
