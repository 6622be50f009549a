// Frames a second with 100,000 birds. Needs `cargo build --release --examples` and `npm ci`.

import { launch, open, start } from "../tests/browser/harness.js";

/**
 * Counts, for three seconds, the frames that arrive and the times that the stage is drawn.
 * @param {"watch" | "zoom" | "select"} action Done at every refresh of the screen. Each selection
 *   calls for a new frame, even of a paused model.
 * @returns {Promise<string>}
 */
async function measure(action) {
  const stage = document.querySelector("#stage");
  const [firstStep, since] = [Number(stage.dataset.step), performance.now()];
  const send = WebSocket.prototype.send;
  let [socket, frames, drawings] = [window.measuredSocket, 0, 0];
  const countFrame = ({ data }) => (frames += Number(typeof data !== "string"));
  socket?.addEventListener("message", countFrame);
  WebSocket.prototype.send = function (message) {
    if (!socket) this.addEventListener("message", countFrame);
    socket = window.measuredSocket = this;
    send.call(this, message);
  };
  new MutationObserver(() => drawings++).observe(stage, { attributeFilter: ["data-step"] });
  for (let turn = 0; performance.now() - since < 3000; turn++) {
    const deltaY = turn % 2 ? 5 : -5;
    if (action === "zoom") stage.dispatchEvent(new WheelEvent("wheel", { deltaY }));
    if (action === "select") socket.send(JSON.stringify({ type: "select", layer: 0, id: "0" }));
    await new Promise(requestAnimationFrame);
  }
  const rate = (count) => ((1000 * count) / (performance.now() - since)).toFixed(1);
  const steps = Number(stage.dataset.step) - firstStep;
  return `${rate(steps)} steps/s, ${rate(frames)} frames/s, ${rate(drawings)} drawings/s`;
}

const browser = await launch();
const program = start("flock", ["--port", "0"], "release");
try {
  const { page } = await open(browser, await program.address);
  await page.locator("#speed").fill("10");
  await page.waitForFunction(() => document.querySelector("#stage").dataset.step > 10);
  console.log("running:", await page.evaluate(measure, "watch"));
  console.log("running, and zooming:", await page.evaluate(measure, "zoom"));
  await page.click("#pause");
  await page.getByText("Paused").waitFor();
  console.log("paused, and asking for frames:", await page.evaluate(measure, "select"));
} finally {
  program.kill();
  await browser.close();
}
