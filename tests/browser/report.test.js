import assert from "node:assert/strict";
import { test } from "node:test";
import { pathToFileURL } from "node:url";

import { assertAccessible, folderWith, openPage, start } from "./support.js";

const ID = "</td></svg><script>alert(1)</script>";
const VALUE = "<img src=x onerror=alert(2)>";

test("the report shows markup in ids and fields as text, and loads nothing", { timeout: 120_000 }, async (t) => {
  const folder = folderWith(t, {
    "pairs.csv": `left,right,score\n${ID},b,0.9\nb,c,0.85\n${ID},c,0.8\nd,e,0.9\ne,f,0.6\n`,
    "records.csv": `id,<b>name</b>\n${ID},${VALUE}\nb,Ida\nc,Ada\nd,Bo\ne,Bo\nf,Bea\n`,
    "truth.csv": `id,entity\n${ID},1\nb,1\nc,1\nd,2\ne,2\nf,3\n`,
    "answers.csv": `left,right,same\n${ID},d,1\n`,
    "cannot.csv": `left,right\n${ID},d\n`,
  });
  const known = ["--records", "records.csv", "--ignore-fields", "all", "--answers", "answers.csv", "--cannot-link", "cannot.csv"];
  const args = ["run", "pairs.csv", ...known, "--oracle", "truth:truth.csv", "--budget", "1", "--report", "x.html"];
  assert.equal((await start(t, "clusterer", args, folder).ended).code, 0);

  const page = await openPage(t, pathToFileURL(`${folder}/x.html`).href);
  assert.equal(await page.getByRole("cell", { name: ID, exact: true }).count(), 2);
  assert.equal(await page.getByRole("cell", { name: VALUE, exact: true }).count(), 2);
  assert.equal(await page.locator("script, img, b, link, [src], [href]").count(), 0);
  await page.getByRole("img", { name: /wrong pairs in 1 questions/ }).waitFor();
  await assertAccessible(page, "report");

  const audit = ["audit", "truth.csv", "--pairs", "pairs.csv", "--oracle", "truth:truth.csv", "--budget", "20"];
  assert.equal((await start(t, "clusterer", [...audit, "--report", "audit.html"], folder).ended).code, 0);
  await page.goto(pathToFileURL(`${folder}/audit.html`).href);
  await page.getByRole("row", { name: "Precision 1.000 (1.000 to 1.000)" }).waitFor();
  await assertAccessible(page, "audit");
});
