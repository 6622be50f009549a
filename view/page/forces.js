// A worker that lays out a network. Links pull their ends together, all nodes push each other
// apart, and the middle draws them in. Distant nodes push as one, after Barnes and Hut.
// Nothing is left to chance, so a network looks the same in every tab.

/** @typedef {{count: number, links: Uint32Array}} Network */
/** @typedef {{positions: Float32Array, isSettled: boolean}} Progress */
/**
 * Some nodes: their number, their centre, the square of their span, and their two halves.
 * @typedef {{mass: number, x: number, y: number, span: number, halves: Crowd[]}} Crowd
 */

const FIRST = { rounds: 300, heat: 1 };
/** After a change, nodes should keep near where they were. */
const LATER = { rounds: 20, heat: 0.02 };
const PULL = 0.8;
const GRAVITY = 0.4;
const REPORT_MS = 100;

/** The x and y of each node. */
let places = new Float64Array();

/**
 * @param {Uint32Array} nodes They are reordered.
 * @returns {Crowd}
 */
function gather(nodes) {
  let [x, y, left, right, top, bottom] = [0, 0, Infinity, -Infinity, Infinity, -Infinity];
  for (const node of nodes) {
    x += places[2 * node];
    y += places[2 * node + 1];
    left = Math.min(left, places[2 * node]);
    right = Math.max(right, places[2 * node]);
    top = Math.min(top, places[2 * node + 1]);
    bottom = Math.max(bottom, places[2 * node + 1]);
  }
  const [mass, side] = [nodes.length, Math.max(right - left, bottom - top)];
  if (side < 1e-6) return { mass, x: x / mass, y: y / mass, span: 0, halves: [] };

  const [axis, middle] = side === right - left ? [0, (left + right) / 2] : [1, (top + bottom) / 2];
  let cut = 0;
  for (let at = 0; at < mass; at++) {
    const node = nodes[at];
    if (places[2 * node + axis] >= middle) continue;
    nodes[at] = nodes[cut];
    nodes[cut++] = node;
  }
  const halves = [gather(nodes.subarray(0, cut)), gather(nodes.subarray(cut))];
  return { mass, x: x / mass, y: y / mass, span: side * side, halves };
}

/**
 * @param {Crowd} crowd
 * @param {number} at The index of a node's x.
 * @param {Float64Array} forces
 */
function push(crowd, at, forces) {
  const dx = places[at] - crowd.x;
  const dy = places[at + 1] - crowd.y;
  const squared = dx * dx + dy * dy;
  if (crowd.span > squared) {
    push(crowd.halves[0], at, forces);
    push(crowd.halves[1], at, forces);
  } else {
    forces[at] += (crowd.mass * dx) / (squared + 0.01);
    forces[at + 1] += (crowd.mass * dy) / (squared + 0.01);
  }
}

/**
 * Keeps the places of the nodes that there were, and puts new ones on a sunflower's spiral.
 * @param {number} count
 */
function resize(count) {
  const old = places;
  places = new Float64Array(2 * count).map((_, at) => {
    const [node, turn] = [at >> 1, at % 2 ? Math.sin : Math.cos];
    return old[at] ?? Math.sqrt(node + 0.5) * turn(node * 2.399963);
  });
}

/** @param {boolean} isSettled */
function report(isSettled) {
  const [low, high] = [Math.min, Math.max].map((extreme) => {
    const ends = [places[0], places[1]];
    places.forEach((place, at) => (ends[at % 2] = extreme(ends[at % 2], place)));
    return ends;
  });
  const side = 1.03 * Math.max(high[0] - low[0], high[1] - low[1]) || 1;
  const positions = Float32Array.from(
    places,
    (place, at) => 0.5 + (place - (low[at % 2] + high[at % 2]) / 2) / side,
  );
  /** @type {Progress} */
  const progress = { positions, isSettled };
  self.postMessage(progress, { transfer: [positions.buffer] });
}

self.onmessage = (/** @type {MessageEvent<Network>} */ { data: { count, links } }) => {
  const { rounds, heat } = count > places.length ? FIRST : LATER;
  resize(count);
  const nodes = new Uint32Array(count).map((_, node) => node);
  const degrees = new Float64Array(count).fill(1);
  for (const node of links) degrees[node] += 1;
  const [forces, speeds] = [new Float64Array(2 * count), new Float64Array(2 * count)];
  let reportedAt = -Infinity;

  for (let round = 0; count > 0 && round < rounds; round++) {
    if (performance.now() - reportedAt > REPORT_MS) {
      report(false);
      reportedAt = performance.now();
    }
    places.forEach((place, at) => (forces[at] = -GRAVITY * place));
    const all = gather(nodes);
    for (const node of nodes) push(all, 2 * node, forces);
    for (let end = 0; end < links.length; end++) {
      const [from, to] = [2 * links[end], 2 * links[end ^ 1]];
      forces[from] += PULL * (places[to] - places[from]);
      forces[from + 1] += PULL * (places[to + 1] - places[from + 1]);
    }
    // A node with many links is heavy, or else they would fling it about.
    const pace = heat * (1 - round / rounds) ** 2;
    for (let at = 0; at < places.length; at++) {
      speeds[at] = 0.8 * speeds[at] + (pace * forces[at]) / (PULL * degrees[at >> 1]);
      places[at] += speeds[at];
    }
  }
  report(true);
};

export {};
