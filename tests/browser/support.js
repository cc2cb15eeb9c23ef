import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";

import axe from "axe-core";
import { chromium } from "playwright-core";

/** A PNG, in Base64. */
export const PIXEL = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mOUKF37HwAEuAI7RMuLzgAAAABJRU5ErkJggg==";

/** A scratch folder holding `files`, removed with the test. */
export function folderWith(t, files) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "samecluster-"));
  t.after(() => fs.rmSync(folder, { recursive: true, force: true }));
  for (const [name, contents] of Object.entries(files)) fs.writeFileSync(path.join(folder, name), contents);
  return folder;
}

/** Starts a binary that `cargo test --workspace` built. */
export function start(t, binary, args, cwd) {
  const target = process.env.CARGO_TARGET_DIR ?? path.join(import.meta.dirname, "../../target");
  const child = spawn(path.join(target, "debug", `${binary}-under-test`), args, { cwd, env: {} });
  t.after(() => child.kill("SIGKILL"));
  const output = { stdout: "", stderr: "" };
  for (const name of Object.keys(output)) child[name].on("data", (text) => (output[name] += text));
  const ended = once(child, "close").then(([code]) => ({ code, ...output }));
  // A line can arrive in pieces.
  const wholeLines = () => output.stderr.slice(0, output.stderr.lastIndexOf("\n") + 1);
  const said = async (pattern) => {
    while (!pattern.test(wholeLines())) {
      await Promise.race([once(child.stderr, "data"), ended.then(() => assert.match(output.stderr, pattern))]);
    }
    return wholeLines().match(pattern)[1];
  };
  return { ended, said, interrupt: () => child.kill("SIGINT") };
}

export async function openPage(t, url, { launchArgs = [], ...options } = {}) {
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"]).toString().trim();
  const browser = await chromium.launch({ executablePath, args: launchArgs });
  t.after(() => browser.close());
  const page = await browser.newPage({ reducedMotion: "reduce", ...options });
  const errors = [];
  page.on("pageerror", (error) => errors.push(error));
  page.on("dialog", (dialog) => errors.push(dialog.message()));
  t.after(() => assert.deepEqual(errors, []));
  await page.goto(url);
  return page;
}

/** At a desk's size and a phone's. */
export async function assertAccessibleAtAnySize(page, name) {
  const size = page.viewportSize();
  await page.setViewportSize({ width: 1280, height: 720 });
  await assertAccessible(page, name);
  await page.setViewportSize({ width: 375, height: 720 });
  await assertAccessible(page, `${name}-phone`);
  await page.setViewportSize(size);
}

/** Presses Tab until the focus is on `target`, as somebody without a mouse must. */
export async function tabTo(page, target) {
  await target.waitFor();
  for (let presses = 0; !(await target.evaluate((node) => node === document.activeElement)); presses++) {
    assert.ok(presses < 80, "Tab does not lead there");
    await page.keyboard.press("Tab");
  }
}

/** In light and dark. With $SCREENSHOTS set, also saves a picture of each there. */
export async function assertAccessible(page, name) {
  await page.evaluate(axe.source);
  for (const colorScheme of ["dark", "light"]) {
    await page.emulateMedia({ colorScheme });
    const { violations } = await page.evaluate("axe.run()");
    assert.deepEqual(violations.map(({ id, nodes }) => `${name} ${id}: ${nodes[0].html}`), []);
    if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}-${colorScheme}.png`, fullPage: true });
  }
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), "scrolls sideways");
}
