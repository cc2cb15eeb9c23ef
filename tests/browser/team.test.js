import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { X509Certificate, createHash } from "node:crypto";
import { once } from "node:events";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import { test } from "node:test";

import { assertAccessibleAtAnySize, folderWith, openPage, start, tabTo } from "./support.js";

const NOTE = "<b>Twins</b>, see the year";
const FILES = {
  "pairs.csv": "left,right,score\na,b,0.85\nb,c,0.9999\n",
  "records.csv": "id,name,born,town\na,Ida Berg,1971,Moss\nb,I. Berg,,\nc,I Berg,,Moss\n",
};
const RUN = ["run", "pairs.csv", "--records", "records.csv", "--ignore-fields", "all", "--oracle", "human", "--undo-window", "1s"];
const options = { timeout: 120_000 };

async function freePort() {
  const server = net.createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** The manual's commands for a team, on loopback. */
async function recipe() {
  const manual = fs.readFileSync(path.join(import.meta.dirname, "../../docs/review.md"), "utf8");
  const block = manual.split("## A team on their own laptops")[1].match(/(\n {4}.*)+/)[0];
  const local = block.replaceAll("0.0.0.0", "127.0.0.1").replaceAll("review.example.org", "localhost").replace("500", "1");
  return local.replaceAll("8443", await freePort()).replaceAll("\\\n", "").trim().split("\n").map((line) => line.trim().split(/ +/));
}

test("a team follows the manual over TLS, differs, and has an arbiter settle it", options, async (t) => {
  const folder = folderWith(t, { ...FILES, "rules.txt": "Twins are different people." });
  const links = [];
  let job;
  for (const [program, ...args] of await recipe()) {
    if (program === "openssl") execFileSync(program, args, { cwd: folder, stdio: "ignore" });
    else if (program === "oracle-server") links.push((await start(t, program, args, folder).ended).stdout.trim());
    else job = start(t, program, [...args, "--ignore-fields", "all", "--undo-window", "1s"], folder);
  }
  const key = new X509Certificate(fs.readFileSync(path.join(folder, "cert.pem"))).publicKey.export({ type: "spki", format: "der" });
  const trust = { launchArgs: [`--ignore-certificate-errors-spki-list=${createHash("sha256").update(key).digest("base64")}`] };
  const arbiter = await openPage(t, `${await job.said(/Answer at (https:\S+)/)}&view=disputes`, trust);
  await arbiter.getByText("No pair waits for a decision").waitFor();
  const [first, second] = [await openPage(t, links[0], trust), await openPage(t, links[1], trust)];

  await first.getByText("Twins are different people.").waitFor();
  await first.locator(".context[open]").getByText("presumed", { exact: true }).waitFor();
  assert.equal(await first.getByRole("link", { name: /Disputes|Clusters/ }).count(), 0);
  await assertAccessibleAtAnySize(first, "context");
  await first.keyboard.press("c");
  assert.equal(await first.locator(".context[open]").count(), 0);
  await first.keyboard.press("n");
  await first.keyboard.type(`${NOTE}\nd`);
  await first.getByText("Saved as different").waitFor();
  await second.locator("#card table").waitFor();
  await second.keyboard.press("s");
  await second.getByText("or an arbiter").waitFor();

  await arbiter.getByRole("link", { name: "Overview" }).click();
  await arbiter.locator("#team").getByRole("link", { name: "0%" }).first().waitFor();
  await assertAccessibleAtAnySize(arbiter, "agreement");
  await arbiter.locator("#team").getByRole("link", { name: "0%" }).first().press("Enter");
  await arbiter.getByText(NOTE).waitFor();
  await assertAccessibleAtAnySize(arbiter, "disputes");
  await tabTo(arbiter, arbiter.locator("#dispute-list").getByRole("button", { name: "Different" }));
  await arbiter.keyboard.press("Enter");
  await arbiter.getByText("Saved as different").waitFor();

  await first.getByRole("heading", { name: "All done" }).waitFor();
  await first.getByText("split 1 cluster").waitFor();
  assert.equal((await job.ended).code, 0);
  assert.equal(fs.readFileSync(path.join(folder, "clusters.csv"), "utf8"), "id,cluster_id\na,0\nb,1\nc,1\n");
});

test("a stopped run says so, and the tab's unsent answer reaches the next", options, async (t) => {
  const folder = folderWith(t, FILES);
  const run = () => start(t, "clusterer", [...RUN, "--budget", "1"], folder);
  let job = run();
  const page = await openPage(t, await job.said(/Answer at (\S+)/));
  await page.locator("#card table").waitFor();
  job.interrupt();
  await page.getByRole("heading", { name: "Stopped" }).waitFor();
  await page.getByText("run the same command again").waitFor();
  await job.ended;
  await assertAccessibleAtAnySize(page, "stopped");
  await page.getByRole("link", { name: "History" }).click();
  await page.locator("#problem", { hasText: "cannot be reached" }).waitFor();

  job = run();
  await page.getByText("You have not answered anything yet").waitFor();
  await page.getByRole("link", { name: "Review" }).click();
  await page.locator("#card table").waitFor();
  await page.context().setOffline(true);
  await page.keyboard.press("d");
  await page.getByText("Not saved yet: 1").waitFor();
  job.interrupt();
  await job.ended;

  job = run();
  await job.said(/Answer at (\S+)/);
  await page.context().setOffline(false);
  assert.equal((await job.ended).stdout, "id,cluster_id\na,0\nb,1\nc,1\n");
});
