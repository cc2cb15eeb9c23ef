import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { test } from "node:test";

import { assertAccessibleAtAnySize, folderWith, openPage, start } from "./support.js";

const FILES = {
  "pairs.csv": "left,right,score\na,b,0.6\n",
  "records.csv": "id,name,born\na,Ida Berg,1971\nb,I. Berg,1971\n",
};
const INPUT = ["pairs.csv", "--records", "records.csv", "--ignore-fields", "all"];
const options = { timeout: 120_000 };

const clusters = (folder, name = "out.csv") => new Set(fs.readFileSync(path.join(folder, name), "utf8").match(/\d+$/gm)).size;
const choose = (page, view, name) => page.locator(view).getByRole("button", { name, exact: true }).click();

/** Another tab of the same browser. */
async function tab(page, url) {
  const [other] = await Promise.all([page.context().waitForEvent("page"), page.evaluate(() => void open("about:blank", "", "noopener"))]);
  await other.goto(url);
  return other;
}

/** A queue with a page of its own, a link for each of these reviewers, and a job that asks it. */
async function team(t, folder, rules, names) {
  const server = start(t, "oracle-server", ["human", "--listen", "127.0.0.1:0", "--review-listen", "127.0.0.1:0", "--undo-window", "60s", ...rules], folder);
  const url = await server.said(/"url":"([^"]+)"/);
  const oracle = `http://${await server.said(/"message":"listening".*?"address":"([^"]+)"/)}`;
  const links = [];
  for (const name of names) {
    const add = start(t, "oracle-server", ["reviewers", "add", name, "--arbiter", "--public-url", url], folder);
    links.push((await add.ended).stdout.trim());
  }
  return { links, job: start(t, "clusterer", ["run", ...INPUT, "--oracle", oracle, "--out", "out.csv"], folder) };
}

test("two links in one browser stay two reviewers, and no ruling is overwritten unseen", options, async (t) => {
  const folder = folderWith(t, FILES);
  const { links, job } = await team(t, folder, ["--agree", "2"], ["Ann", "Bo"]);
  const ann = await openPage(t, links[0]);
  await ann.locator("#card table").waitFor();
  const bo = await tab(ann, links[1]);
  await bo.locator("#card table").waitFor();
  await ann.reload();
  for (const [page, key] of [[ann, "s"], [bo, "d"]]) {
    await page.locator("#card table").waitFor();
    await page.keyboard.press(key);
    await page.getByText("Saved as").waitFor();
  }
  for (const page of [ann, bo]) {
    await page.locator("#disputes-tab").click();
    await page.locator(".votes").waitFor();
  }
  assert.match(await ann.locator(".votes").innerText(), /Ann\s+same[^]*Bo\s+different/i);

  await choose(ann, "#disputes", "Different");
  await ann.locator("#disputes").getByText("Saved as different.").waitFor();
  await choose(bo, "#disputes", "Same");
  await bo.getByText("Not saved. This pair has been decided anew").waitFor();
  await bo.getByText(/Ann.? decided: different/).waitFor();
  await assertAccessibleAtAnySize(bo, "overtaken");
  job.interrupt();
  await job.ended;
  assert.equal(clusters(folder), 2);

  await choose(bo, "#disputes", "Same");
  await bo.getByText("Saved as same. It counts from the next run.").waitFor();
});

test("a second tab does not overwrite an answer that it has not seen, and a late one is called late", options, async (t) => {
  const folder = folderWith(t, FILES);
  const { links, job } = await team(t, folder, [], ["Ann"]);
  const first = await openPage(t, links[0]);
  await first.locator("#card table").waitFor();
  const second = await tab(first, links[0]);
  await second.locator("#card table").waitFor();
  await first.keyboard.press("s");
  await first.getByText("Saved as same").waitFor();
  await second.keyboard.press("d");
  await second.getByText("An answer was not saved: you have answered this pair otherwise").waitFor();
  job.interrupt();
  await job.ended;
  assert.equal(clusters(folder), 1);

  await second.getByRole("link", { name: "History" }).click();
  await choose(second, "#history", "Different");
  await second.getByRole("link", { name: "Review", exact: true }).click();
  await second.getByText("Saved for the next run as different").waitFor();
  await second.getByText("counts from the next run").waitFor();
  await assertAccessibleAtAnySize(second, "late");
  assert.equal((await start(t, "clusterer", ["run", ...INPUT, "--out", "out.csv"], folder).ended).code, 0);
  assert.equal(clusters(folder), 2);
});

test("under browse, a correction reaches the file, a carried edit is undone, and a failed write is shown", options, async (t) => {
  const edit = "left,right,same,answered_by,authority,edit\nc,d,0,Bo,edit,e1\n";
  const folder = folderWith(t, { ...FILES, "pairs.csv": `${FILES["pairs.csv"]}c,d,0.9999\n`, "edits.csv": edit });
  fs.mkdirSync(path.join(folder, "results"));
  const flags = [...INPUT, "--out", "results/out.csv", "--answers", "edits.csv"];
  const written = async (count) => {
    for (let tries = 0; clusters(folder, "results/out.csv") !== count; tries++) {
      assert.ok(tries < 300, `the file never had ${count} clusters`);
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
  };
  const run = start(t, "clusterer", ["run", ...flags, "--oracle", "human", "--budget", "1", "--undo-window", "0"], folder);
  const page = await openPage(t, await run.said(/Answer at (\S+)/));
  await page.locator("#card table").waitFor();
  await page.keyboard.press("s");
  await run.ended;
  await written(3);

  const browsing = start(t, "clusterer", ["browse", ...flags], folder);
  const browser = await openPage(t, await browsing.said(/Browse at (\S+)/));
  await browser.getByText("3 clusters").waitFor();
  await browser.getByRole("link", { name: "History" }).click();
  await choose(browser, "#history", "Different");
  await written(4);

  await browser.locator("#clusters-tab").click();
  fs.renameSync(path.join(folder, "results"), path.join(folder, "away"));
  await browser.getByRole("button", { name: "Undo: Split record c from record d" }).click();
  await browser.getByText("The output does not have it yet.").waitFor();
  await browser.locator("#unwritten", { hasText: "results/out.csv" }).waitFor();
  await assertAccessibleAtAnySize(browser, "unwritten");
  fs.renameSync(path.join(folder, "away"), path.join(folder, "results"));
  await written(3);
});
