import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { test } from "node:test";

import { PIXEL, assertAccessibleAtAnySize, folderWith, openPage, start, tabTo } from "./support.js";

const MARKUP = "<img src=x onerror=alert(1)>";
const FILES = {
  "pairs.csv": [
    "left,right,score\na,b,0.999\na,c,0.999\nb,c,0.999\nd,e,0.999\nf,g,0.999\ne,f,0.3",
    "c,d,0.87\na,d,0.85\nb,d,0.85\na,e,0.85\nb,e,0.85\nc,e,0.85\n",
  ].join("\n"),
  "records.csv": [
    "id,name,town,photo",
    "a,Ida Berg,Åre,a.png",
    `b,Ida Berg,${MARKUP},`,
    "c,I. Berg,Åre,",
    "d,Ole Berg,Moss,",
    "e,Ole Berg,Moss,",
    "f,Ole Borg,Moss,",
    "g,O. Borg,,",
    "h&i?,Eva Lund,القاهرة,",
  ].join("\n"),
  "a.png": Buffer.from(PIXEL, "base64"),
};

test("clusters are split and merged by keyboard, and the file changes to match", { timeout: 180_000 }, async (t) => {
  const folder = folderWith(t, FILES);
  const flags = ["pairs.csv", "--records", "records.csv", "--ignore-fields", "all", "--out", "out.csv"];
  assert.equal((await start(t, "clusterer", ["run", ...flags], folder).ended).code, 0);
  const job = start(t, "clusterer", ["browse", ...flags, "--image-fields", "photo", "--image-root", "."], folder);
  const page = await openPage(t, await job.said(/Browse at (\S+)/));
  const { keyboard } = page;
  const written = () => {
    const ids = fs.readFileSync(path.join(folder, "out.csv"), "utf8").match(/\d+$/gm);
    return ids.map((id) => [...new Set(ids)].indexOf(id)).join("");
  };
  const shows = (records) => page.locator("#cluster-facts", { hasText: new RegExp(`^${records} record`) }).waitFor();
  const open = async (text) => {
    await page.locator("#search-text").waitFor();
    await keyboard.press("/");
    await keyboard.press("Control+a");
    await keyboard.type(`${text}\n`);
    await page.getByText("1 cluster found").waitFor();
    await tabTo(page, page.locator("#found a"));
    await keyboard.press("Enter");
  };

  await page.getByText("3 clusters").waitFor();
  await assertAccessibleAtAnySize(page, "clusters");
  await open("ida");
  await shows(5);
  assert.equal(await page.locator("#members").getByText(MARKUP).count(), 1);
  await page.waitForFunction(() => document.querySelector("#members img")?.naturalWidth === 1);
  for (const name of ["d", "e"]) {
    await tabTo(page, page.getByRole("checkbox", { name, exact: true }));
    await keyboard.press("Space");
  }
  await assertAccessibleAtAnySize(page, "cluster");
  await keyboard.press("x");
  await shows(3);
  assert.equal(written(), "00011223");

  await tabTo(page, page.getByRole("button", { name: /^Merge: cluster/ }));
  await keyboard.press("Enter");
  await shows(5);
  assert.equal(written(), "00000112");
  await keyboard.press("z");
  await shows(3);
  assert.equal(written(), "00011223");

  await keyboard.press("m");
  await tabTo(page, page.getByRole("link", { name: "Back to the list" }));
  await keyboard.press("Enter");
  await open("lund");
  await shows(1);
  await assertAccessibleAtAnySize(page, "picked");
  await keyboard.press("m");
  await shows(4);
  assert.equal(written(), "00011220");
  assert.equal(await page.locator("#edit-list li").count(), 3);

  job.interrupt();
  assert.equal((await job.ended).code, 0);
  await page.getByRole("link", { name: "Back to the list" }).press("Enter");
  await page.locator("#problem", { hasText: "cannot be reached" }).waitFor();
});
