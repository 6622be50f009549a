// The page's controls, in Chromium, against the examples.

import assert from "node:assert/strict";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import path from "node:path";
import { after, before, test } from "node:test";
import { checksumOf, launch, open, start } from "./harness.js";

const HTML = "<img src=x id=injected>";
const LIMIT = { timeout: 120_000 };

let browser, folder;
before(async () => {
  browser = await launch();
  folder = await mkdtemp(path.join(tmpdir(), "downbeat-view-"));
});
after(async () => {
  await browser.close();
  await rm(folder, { recursive: true });
});

function run(t, example, ...args) {
  const program = start(example, args);
  t.after(program.kill);
  return program;
}

async function visit(t, program, viewport) {
  const { page, faults } = await open(browser, await program.address, viewport);
  t.after(async () => {
    await page.close();
    assert.deepEqual(faults, []);
  });
  return page;
}

const shows = (page, selector, text) =>
  page.locator(selector).filter({ hasText: text }).first().waitFor();
const drawn = (page, step) => page.locator(`#stage[data-step="${step}"]`).waitFor();
const stepOf = async (page) => Number((await page.textContent("#step")).replaceAll(",", ""));
const passes = (page, step) =>
  page.waitForFunction((step) => document.querySelector("#stage").dataset.step > step, step);
const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
const slide = (page, name, value) => page.getByRole("slider", { name }).fill(String(value));

async function stepTo(page, last) {
  for (let step = (await stepOf(page)) + 1; step <= last; step++) await press(page, "Step");
  await drawn(page, last);
}

/** Waits until the stage's pixel at a place in the window has this colour. */
function hasColour(page, [x, y], colour) {
  const isSo = ([x, y, colour]) => {
    const stage = document.querySelector("#stage");
    const { left, top } = stage.getBoundingClientRect();
    const pixel = stage.getContext("2d").getImageData(x - left, y - top, 1, 1).data;
    return pixel.join() === colour.join();
  };
  return page.waitForFunction(isSo, [x, y, colour]);
}

/** Waits until a canvas has so many pixels that are opaque, and far from grey. */
function isPainted(page, selector, least) {
  const isSo = ([selector, least]) => {
    const canvas = document.querySelector(selector);
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4) {
      if (data[at + 3] > 200 && Math.abs(data[at] - data[at + 2]) > 60) count++;
    }
    return count >= least;
  };
  return page.waitForFunction(isSo, [selector, least], { polling: 100 });
}

/** Where a point of the specimen's world, which is 4 by 2, is in the window before any zoom. */
async function placesOf(page) {
  const { x, y, width, height } = await page.locator("#stage").boundingBox();
  const cell = (width - 28) / 4;
  const at = (across, down) => [x + 14 + across * cell, y + height / 2 + (down - 1) * cell];
  return { at, cell };
}

const [BLUE, AMBER, WHITE] = [
  [76, 143, 214, 255],
  [240, 180, 41, 255],
  [255, 255, 255, 255],
];

test("a watched run ends with an unwatched one's checksum", LIMIT, async (t) => {
  const watched = run(t, "sugarscape", "--port", "0", "--steps", "40", "--paused");
  const page = await visit(t, watched);
  await shows(page, "#status", "Paused");
  await stepTo(page, 2);
  await shows(page, "#legend", /Sugar\s*0\s*4/);
  await isPainted(page, "#stage", 20_000);
  await press(page, "Run");
  await shows(page, "#notice", "The program ended at step 40.");
  await drawn(page, 40);
  await shows(page, "figure", /Gini coefficient\s*0\.\d+/);
  await isPainted(page, "figure canvas", 100);
  assert.ok(await page.isDisabled("#pause"));
  const unwatched = run(t, "sugarscape", "--no-view", "--steps", "40", "--threads", "1");
  assert.equal(await checksumOf(watched), await checksumOf(unwatched));
});

test("pause, speed, sliders and restarts replay without a browser", LIMIT, async (t) => {
  const [written, saved] = ["written", "saved"].map((name) => path.join(folder, name));
  const watched = run(t, "sugarscape", "--port", "0", "--log", written);
  const page = await visit(t, watched);
  await passes(page, 3);
  await slide(page, "Growback", 3);
  await shows(page, "#changes", "Growback = 3");

  await page.fill("#seed", "many");
  await press(page, "Restart");
  await shows(page, "#refusal", "a seed is a whole number");
  await page.fill("#seed", "18446744073709551615");
  await press(page, "Restart");
  await shows(page, "#changes", "Restart with seed 18446744073709551615");

  await page.locator("#speed").fill("0");
  await shows(page, "#speed-value", /^1 steps/);
  const [since, slowFrom] = [performance.now(), await stepOf(page)];
  await passes(page, slowFrom);
  assert.ok((await stepOf(page)) <= slowFrom + 2 + (performance.now() - since) / 1000);
  await page.locator("#speed").fill("10");
  await shows(page, "#speed-value", "no limit");
  await slide(page, "Growback", 2);
  await shows(page, "#changes", "Growback = 2");
  await press(page, "Pause");
  await shows(page, "#status", "Paused");
  const last = (await stepOf(page)) + 1;
  await page.keyboard.press("ArrowRight");
  await drawn(page, last);
  await press(page, "End");
  await shows(page, "#status", "Ended");

  const checksum = await checksumOf(watched);
  const [download] = await Promise.all([page.waitForEvent("download"), press(page, "Save log")]);
  await download.saveAs(saved);
  for (const log of [written, saved]) {
    assert.equal(await checksumOf(run(t, "sugarscape", "--no-view", "--replay", log)), checksum);
  }
  const same = ["--no-view", "--seed", "18446744073709551615", "--steps", String(last)];
  assert.notEqual(await checksumOf(run(t, "sugarscape", ...same)), checksum);
});

test("a reload and a narrow second tab show the run and its history", LIMIT, async (t) => {
  const program = run(t, "sugarscape", "--port", "0", "--paused");
  const first = await visit(t, program);
  await slide(first, "Growback", 4);
  await stepTo(first, 5);
  await first.reload();
  const second = await visit(t, program, { width: 360, height: 700 });
  for (const page of [first, second]) {
    await drawn(page, 5);
    await shows(page, "#changes", /Step 0\s*Growback = 4/);
    await page.locator('figure canvas[aria-label^="Steps 0 to 5,"]').first().waitFor();
    assert.equal(await page.getByRole("slider", { name: "Growback" }).inputValue(), "4");
  }
  assert.equal(await second.evaluate(() => document.documentElement.scrollWidth), 360);
  await press(second, "Step");
  await drawn(first, 6);

  program.kill();
  await shows(first, "#status", "Disconnected");
  assert.ok(await first.isDisabled("#restart"));
});

test("the picture zooms and pans, and a click shows an item's fields", LIMIT, async (t) => {
  const page = await visit(t, run(t, "specimen"));
  await drawn(page, 0);
  await shows(page, "figure", "Gap");
  const { at, cell } = await placesOf(page);
  await hasColour(page, at(3.5, 0.5), AMBER);
  await hasColour(page, at(3.5, 1.5), BLUE);
  await hasColour(page, at(0.5, 0.5), WHITE);

  await page.mouse.click(...at(3.5, 0.5));
  await shows(page, "#inspector", /\[3, 0\]\s*×\s*1\s*$/);

  await page.mouse.move(...at(3.5, 0.5));
  await page.mouse.wheel(0, -600);
  await hasColour(page, at(2, 1), AMBER);
  await press(page, "Fit");
  await hasColour(page, at(2, 1), WHITE);

  await page.mouse.move(...at(3, 1.5));
  await page.mouse.down();
  await page.mouse.move(at(3, 1.5)[0] - cell, at(3, 1.5)[1], { steps: 2 });
  await page.mouse.up();
  await hasColour(page, at(2.5, 0.5), AMBER);
  await page.mouse.click(...at(1, 1));
  await shows(page, "#inspector", /Motes #71.*id\s*71\s*at\s*\[2\.0, 1\.0\]/s);

  await stepTo(page, 1);
  await shows(page, "#inspector", /id\s*71/);
  await page.getByRole("checkbox", { name: "Motes" }).uncheck();
  await hasColour(page, at(1, 1), BLUE);
  await stepTo(page, 2);
  await shows(page, "#inspector", "It is no longer there.");
});

test("labels and errors are shown, as text", LIMIT, async (t) => {
  const program = run(t, "specimen");
  const page = await visit(t, program);
  await drawn(page, 0);
  await shows(page, "figure", "Gap");
  await page.mouse.click(...(await placesOf(page)).at(2, 1));
  await slide(page, "Trouble", 1);
  await shows(page, "#fields", HTML);
  await press(page, "Step");
  await shows(page, "#drawing-error", `Drawing failed: blind ${HTML}`);
  await slide(page, "Trouble", 2);
  await press(page, "Step");
  await shows(page, "#notice", `The program failed at step 2: broken ${HTML}`);
  await shows(page, "#caption", "Picture of step 0");
  const places = ["h1", "#sliders", "#changes", "#legend label", "#legend .key", "#legend .scale"];
  for (const selector of [...places, "figure h2", "figure .key"]) await shows(page, selector, HTML);
  assert.equal(await page.locator("#injected").count(), 0);
  assert.equal((await program.ended).code, 1);
});

for (const [example, steps, legend, pixels] of [
  ["flock", 2, /Birds\s*100,000\s*Heading/, 20_000],
  ["epidemic", 20, /People\s*2,000, with [\d,]+ links\s*Susceptible/, 8000],
]) {
  test(`${example} is drawn, and ends as it does unwatched`, LIMIT, async (t) => {
    const watched = run(t, example, "--port", "0", "--paused", "--steps", String(steps));
    const page = await visit(t, watched);
    await shows(page, "#legend", legend);
    await isPainted(page, "#stage", pixels);
    await press(page, "Run");
    await drawn(page, steps);
    const unwatched = run(t, example, "--no-view", "--steps", String(steps));
    assert.equal(await checksumOf(watched), await checksumOf(unwatched));
  });
}
