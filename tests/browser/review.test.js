import assert from "node:assert/strict";
import { test } from "node:test";

import { diff } from "../../oracle-server/page/diff.js";
import { PIXEL, assertAccessible, assertAccessibleAtAnySize, folderWith, openPage, start } from "./support.js";

const MARKUP = "<img src=x onerror=alert(1)><b>Ida</b>";
const FILES = {
  "pairs.csv": "left,right,score\na,b,0.875\nb,c,0.9\n",
  "records.csv": [
    "id,name,town,street,note,photo",
    `a,${MARKUP},القاهرة الجديدة,東京都千代田区1-1,${"A long remark that goes on. ".repeat(6)},a.png`,
    `b,Ida Brandt,القاهره الجديدة,東京都千代田区1-2,${"A long remark that runs on. ".repeat(6)}${"x".repeat(90)},gone.png`,
    "c,Ida Brand,,,,",
  ].join("\n"),
  "a.png": Buffer.from(PIXEL, "base64"),
};
const options = { timeout: 120_000 };

async function review(t, flags, pageOptions) {
  const args = ["run", "pairs.csv", "--records", "records.csv", "--oracle", "human", "--budget", "5"];
  const job = start(t, "clusterer", [...args, "--strategy", "query-pivot", ...flags], folderWith(t, FILES));
  const page = await openPage(t, await job.said(/Answer at (\S+)/), pageOptions);
  const sees = (id) => page.locator("#card").getByRole("columnheader", { name: `Record ${id}` }).waitFor();
  await sees("b");
  return { job, page, sees };
}

test("a job is finished by keyboard, and an undo changes its result", options, async (t) => {
  const { job, page, sees } = await review(t, ["--undo-window", "3s"]);
  assert.ok(!page.url().includes("token"));
  assert.equal(await page.locator("#card td").first().textContent(), MARKUP);
  assert.equal(await page.locator("#card :is(img, b)").count(), 0);
  assert.ok(!(await page.locator("body").innerText()).includes("0.875"));
  await page.getByRole("button", { name: "Show score" }).press("Enter");
  await page.getByText("Score 0.875").waitFor();
  await assertAccessible(page, "review");

  await page.keyboard.press("s");
  await sees("c");
  await page.getByText("1 of at most 5 answered").waitFor();
  await page.keyboard.press("s");
  await page.getByText("You can still undo").waitFor();
  await page.keyboard.press("z");
  await sees("c");
  await page.keyboard.press("d");
  await page.getByRole("heading", { name: "All done" }).waitFor();
  const { code, stdout } = await job.ended;
  assert.deepEqual([code, stdout], [0, "id,cluster_id\na,0\nb,0\nc,1\n"]);
  await assertAccessibleAtAnySize(page, "done");
});

test("on a phone: images, skipping, going offline and correcting from the history", options, async (t) => {
  const phone = { viewport: { width: 375, height: 720 }, hasTouch: true, isMobile: true };
  const flags = ["--image-fields", "photo", "--image-root", ".", "--undo-window", "1s"];
  const { job, page, sees } = await review(t, flags, phone);
  const tap = (name) => page.getByRole("button", { name, exact: true }).tap();
  // The view changes a moment after the tap, and until then the old view's buttons have the same names.
  const goTo = async (name) => {
    await page.getByRole("link", { name }).tap();
    await page.locator("#tabs [aria-current=page]", { hasText: name }).waitFor();
  };
  await page.getByText("cannot show gone.png").waitFor();
  await page.waitForFunction(() => document.querySelector("#card img").naturalWidth === 1);
  await assertAccessible(page, "phone");

  await tap("Skip");
  await tap("Show them again");
  await sees("b");
  await page.context().setOffline(true);
  await tap("Same");
  await page.getByText("Not saved yet: 1").waitFor();
  assert.equal(await page.locator("#saved").textContent(), "Saving…");
  await assertAccessible(page, "offline");
  await page.context().setOffline(false);
  await sees("c");

  await goTo("Overview");
  await page.getByRole("rowheader", { name: "local" }).waitFor();
  await assertAccessible(page, "overview");
  await goTo("History");
  await tap("Different");
  await assertAccessibleAtAnySize(page, "history");
  await goTo("Review");
  await tap("Unsure");
  assert.equal((await job.ended).stdout, "id,cluster_id\na,0\nb,1\nc,1\n");
});

test("a wrong token leads to the sign-in form", options, async (t) => {
  const { page } = await review(t, []);
  await page.getByRole("button", { name: "Sign out" }).click();
  await page.getByLabel("Your link or token").fill("not a token");
  await page.keyboard.press("Enter");
  await page.getByText("wrong or was revoked").waitFor();
  await assertAccessibleAtAnySize(page, "sign-in");
});

test("differences are marked by word, and by letter within a typo", () => {
  const marked = (a, b) => diff(a, b).map((side) => side.map((p) => (p.differs ? `[${p.text}]` : p.text)).join(""));
  assert.deepEqual(marked("Ida Brandt", "IDA Brand"), ["Ida Brand[t]", "IDA Brand"]);
  assert.deepEqual(marked("12 Mill Road", "12 Harbour Road"), ["12 [Mill] Road", "12 [Harbour] Road"]);
  assert.deepEqual(marked("👩‍👧 x", "👩‍👦 x"), ["[👩‍👧] x", "[👩‍👦] x"]);
});
