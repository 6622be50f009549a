// Starts a program on a free port of loopback, and opens its page in Chromium.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import path from "node:path";
import { chromium } from "playwright-core";

const crate = path.resolve(import.meta.dirname, "../..");
const target = path.resolve(crate, process.env.CARGO_TARGET_DIR ?? "target");

export function launch() {
  const onPath = () => execFileSync("sh", ["-c", "command -v chromium"]).toString().trim();
  return chromium.launch({
    executablePath: process.env.CHROMIUM ?? onPath(),
    args: ["--disable-gpu", "--disable-quic"],
  });
}

/** Starts an example. `ended` gives its exit code and all that it printed. */
export function start(example, args, profile = "debug") {
  const child = spawn(path.join(target, profile, "examples", example), args);
  let output = "";
  const ended = once(child, "close").then(([code]) => ({ code, output }));
  const address = new Promise((resolve) => {
    const listen = (text) => {
      output += text;
      const found = output.match(/(http:\S+)\n/);
      if (found) resolve(found[1]);
    };
    child.stdout.on("data", listen);
    child.stderr.on("data", listen);
    child.on("close", () => resolve(null));
  });
  return { address, ended, kill: () => child.kill("SIGKILL") };
}

export async function checksumOf(program) {
  const { code, output } = await program.ended;
  assert.equal(code, 0, output);
  return output.match(/^checksum ([0-9a-f]{16})$/m)[1];
}

/** Opens a page, and lists in `faults` its errors and whatever it asks of another server. */
export async function open(browser, address, viewport = { width: 1280, height: 760 }) {
  const page = await browser.newPage({ viewport });
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => {
    const isLostLine = message.text().startsWith("WebSocket connection");
    if (message.type() === "error" && !isLostLine) faults.push(message.text());
  });
  page.on("request", (request) => {
    if (new URL(request.url()).origin !== new URL(address).origin) faults.push(request.url());
  });
  await page.goto(address);
  return { page, faults };
}
