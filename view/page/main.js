// Joins the parts of the page to the connection.

import { Changes } from "./changes.js";
import { connect } from "./connection.js";
import { Controls } from "./controls.js";
import { byId, showText } from "./dom.js";
import { inspect } from "./inspector.js";
import { Layouts } from "./layout.js";
import { Legend } from "./legend.js";
import { counted } from "./numbers.js";
import { Plots } from "./plots.js";
import { Stage } from "./stage.js";
import { Status } from "./status.js";

const REFRESH_MS = 250;

/** @type {import("./connection.js").State | null} None while there is no connection. */
let state = null;
const due = { animation: false, stage: false, frame: false, answer: false };

const status = new Status();
const changes = new Changes();
const plots = new Plots();
const stage = new Stage(redraw, select);
const legend = new Legend(stage.hiddenLayers, redraw);
const layouts = new Layouts(redraw);

const send = connect({
  begin() {
    changes.clear();
    layouts.clear();
    stage.frame = null;
    select(null);
  },
  frame(frame) {
    if (stage.selection && frame.run !== stage.frame?.run) select(null);
    stage.frame = frame;
    due.frame = true;
    redraw();
  },
  update(update) {
    if (update.state.run !== state?.run) plots.clear();
    state = update.state;
    plots.add(update.lines);
    changes.add(update.log, state.logEnd);
    refresh();
    due.answer = true;
    animate();
  },
  refusal: (reason) => status.refusal(reason),
  lost(reason) {
    state = null;
    status.lost(reason);
    controls.disable();
  },
});

const controls = new Controls(send);
byId("inspector-close", HTMLElement).onclick = () => select(null);
setInterval(refresh, REFRESH_MS);

/** @param {import("./stage.js").Selection | null} selection */
function select(selection) {
  stage.selection = selection;
  send(selection ? { type: "select", ...selection } : { type: "deselect" });
  redraw();
}

function refresh() {
  if (!state) return;
  status.show(state);
  controls.show(state);
  const { frame } = stage;
  const isBehind = frame && state.phase !== "running" && frame.step !== state.step;
  const caption = isBehind ? `Picture of step ${counted(frame.step)}` : null;
  showText(byId("caption", HTMLElement), caption);
}

function redraw() {
  due.stage = true;
  animate();
}

/** The program is asked for more only when the browser draws, so a slow or hidden page asks less. */
function animate() {
  if (due.animation) return;
  due.animation = true;
  requestAnimationFrame(() => {
    const { stage: isStageDue, frame: isFrameNew, answer } = due;
    due.animation = due.stage = due.frame = due.answer = false;
    if (answer) send({ type: "ready" });
    if (isFrameNew) status.countFrame();
    if (isStageDue && stage.frame) {
      layouts.place(stage.frame);
      legend.show(stage.frame.layers);
    }
    if (isStageDue) stage.draw();
    // A run that is held at its last step can still be looked into, but not one that has returned.
    const hasReturned = state?.phase === "finished" && state.step !== state.lastStep;
    inspect(stage.frame, stage.selection, !state || state.phase === "ended" || hasReturned);
  });
}
