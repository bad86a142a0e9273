// `attesta demo`, walked in Chromium as a visitor would.

import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import net from "node:net";
import { pipeline } from "node:stream";
import { after, test } from "node:test";

import { Deployment, eventually } from "../support/attesta.mjs";
import { Browser, DESKTOP, PHONE, photograph, scan, widgetIn } from "../support/browser.mjs";
import { MARKUP, REQUESTS, commandLineWallet, listen } from "./support.mjs";

const ROOT = "attesta-demo/keys/ca.pem";
const ANY_PORT = ["--listen", "127.0.0.1:0"];
const browser = await Browser.launch({ after });
const demo = await startDemo({ after }, ANY_PORT);

/** Runs the demo in an empty folder, until it has printed its addresses. */
async function startDemo(context, args, deployment = new Deployment()) {
  const running = deployment.spawn(["demo", ...args]);
  context.after(async () => {
    running.child.kill("SIGKILL");
    await running.exit;
    await deployment.close();
  });
  const printed = await eventually("the demo to start", () => {
    assert.ok(!running.output.ended, running.output.stderr);
    return running.output.stdout.includes("Ctrl-C") && running.output.stdout;
  });
  const [url, verifier] = [/demo is at (\S+)/, /verifier +(\S+)/].map((pattern) => printed.match(pattern)[1]);
  return { ...running, deployment, url, verifier };
}

const press = (page, name) => page.getByRole("button", { name }).click();
const heading = (page, name) => page.getByRole("heading", { name, exact: true }).waitFor();
const facts = (page) => page.locator("#facts :is(dt, dd)").allTextContents();
const resultOf = (page) => page.evaluate(() => fetch("/api/result").then((answer) => answer.json()));

async function apply(page, { url = demo.url, format = "SD-JWT VC", born = "1990-04-12", name = "Alex" } = {}) {
  await page.goto(url);
  await page.getByLabel("Given name").fill(name);
  await page.getByLabel("Date of birth").fill(born);
  await page.getByLabel(format).check();
  await press(page, "Get the credential");
  return widgetIn(page, "waiting");
}

async function askForAge(page) {
  await press(page, "Next: prove your age");
  return widgetIn(page, "waiting");
}

async function useButtons(page, details) {
  await apply(page, details);
  await press(page, "Use the built-in wallet");
  await askForAge(page);
  await photograph(page, "demo-request");
  await press(page, "Answer with the built-in wallet");
}

test("a wallet scans both QR codes, and the result arrives", async (t) => {
  const [page, wallet] = [await browser.visitor(t), commandLineWallet(demo.deployment, ROOT)];
  const received = [];
  page.on("response", (answer) => received.push(answer.text().catch(() => "")));
  await page.goto(demo.url);
  await photograph(page, "demo-details");

  const offer = await scan(await apply(page));
  await photograph(page, "demo-offer");
  await wallet(["accept", offer]);
  await widgetIn(page, "success");
  await photograph(page, "demo-issued");
  await wallet(["present", await scan(await askForAge(page))]);

  await heading(page, "You are over 18");
  await photograph(page, "demo-result");
  assert.deepEqual(await facts(page), ["age_over_18", "true"]);
  assert.deepEqual(page.problems, []);
  const [, key] = demo.deployment.read("attesta-demo/attesta.toml").match(/^api_key = "(.+)"/m);
  const texts = await Promise.all(received);
  assert.ok(texts.some((text) => text.includes("browser_uri")));
  assert.ok(texts.every((text) => !text.includes(key) && !text.includes("correlation_id")));
});

for (const [format, showsName] of [["SD-JWT VC", false], ["ISO mdoc", false], ["W3C JWT", true], ["W3C JSON-LD", true]]) {
  test(`the built-in wallet finishes with ${format}`, async (t) => {
    const page = await browser.visitor(t);
    await useButtons(page, { format });
    await heading(page, "You are over 18");
    assert.equal((await facts(page)).includes('"Alex"'), showsName);
  });
}

test("a minor is refused with the reason, even after holding an adult's credential", async (t) => {
  const page = await browser.visitor(t, { ...DESKTOP, colorScheme: "dark" });
  await useButtons(page);
  await heading(page, "You are over 18");
  await useButtons(page, { born: `${new Date().getFullYear() - 15}-01-01` });
  await heading(page, "Age not proven");
  await photograph(page, "demo-minor-dark");
  assert.match(await page.locator("#explanation").textContent(), /no credential that says you are over 18/);
  assert.match((await facts(page)).join(" "), /age_over_18.*wallet_declined/);
});

test("a name with markup stays text", async (t) => {
  const page = await browser.visitor(t);
  await useButtons(page, { format: "W3C JWT", name: MARKUP });
  await heading(page, "You are over 18");
  assert.ok((await facts(page)).includes(JSON.stringify(MARKUP)));
  assert.equal(await page.locator("#card-name").textContent(), `${MARKUP} Example`);
  assert.equal(await page.locator("main :is(script, img)").count(), 0);
});

test("a wallet's error with markup stays text", async (t) => {
  const page = await browser.visitor(t);
  await page.goto(demo.url);
  await press(page, "I already have one");
  const link = new URL(await scan(await widgetIn(page, "waiting")));
  const signed = await (await fetch(link.searchParams.get("request_uri"))).text();
  const { response_uri, state } = JSON.parse(Buffer.from(signed.split(".")[1], "base64url"));
  await fetch(response_uri, { method: "POST", body: new URLSearchParams({ state, error: "<script>1</script>" }) });

  await heading(page, "Age not proven");
  assert.match((await facts(page)).join(" "), /<script>1<\/script>/);
  assert.equal(await page.locator("main script").count(), 0);
});

test("on a phone, only the browser that began gets the result, by its response code", async (t) => {
  const [page, other] = [await browser.visitor(t, PHONE), await browser.visitor(t, PHONE)];
  const wallet = commandLineWallet(demo.deployment, ROOT);
  const link = (widget) => widget.getByRole("link", { name: "Open wallet" }).getAttribute("href");
  await page.goto(demo.url);
  await photograph(page, "phone-details");
  await wallet(["accept", await link(await apply(page))]);
  const widget = await askForAge(page);
  await photograph(page, "phone-request");
  assert.equal(await widget.getByRole("img").count(), 0);
  const [back] = (await wallet(["present", await link(widget)])).match(/http\S+response_code=\S+/);
  await widgetIn(page, "success");
  assert.equal(await resultOf(page), null);

  await other.goto(demo.url);
  await press(other, "I already have one");
  await widgetIn(other, "waiting");
  await other.goto(back);
  await heading(other, "No result for this browser");

  await page.goto(back);
  await heading(page, "You are over 18");
  await photograph(page, "phone-result");
});

test("on a phone, the built-in wallet sends the browser back too", async (t) => {
  const page = await browser.visitor(t, PHONE);
  await apply(page, { url: demo.url.replace("localhost", "127.0.0.1") });
  await photograph(page, "phone-offer");
  await press(page, "Use the built-in wallet");
  await askForAge(page);
  await press(page, "Answer with the built-in wallet");
  await page.getByText("Released the result to this browser").waitFor();
});

test("a visitor reaches neither the result nor the wallet of another", async (t) => {
  const [page, other] = [await browser.visitor(t), await browser.visitor(t)];
  await useButtons(page);
  await heading(page, "You are over 18");
  await other.goto(demo.url);
  await press(other, "I already have one");
  await widgetIn(other, "waiting");

  assert.equal((await resultOf(page)).over_18, true);
  assert.equal(await resultOf(other), null);
  for (const [action, message] of [["present", /wallet is empty/], ["accept", /no offer/]]) {
    const answer = await other.request.post(`${demo.url}/api/wallet/${action}`, { data: {} });
    assert.match((await answer.json()).message, message);
  }
});

test("the site refuses bad forms, and requests from other sites", async () => {
  const form = { configuration: "mdl", given_name: "A", family_name: "B", birth_date: "1990-04-12" };
  const send = (change, headers) => fetch(`${demo.url}/api/offer`, { method: "POST", headers, body: JSON.stringify({ ...form, ...change }) });
  assert.equal((await send({}, { "sec-fetch-site": "same-origin" })).status, 200);
  assert.equal((await send({}, { "sec-fetch-site": "same-site" })).status, 403);
  for (const [change, status, cause] of [
    [{ birth_date: "1990-02-30" }, 400, /birth_date/],
    [{ given_name: 7 }, 400, /given_name/],
    [{ configuration: "passport" }, 400, /passport/],
    [{ given_name: "A".repeat(5000) }, 413, /limit/],
  ]) {
    const answer = await send(change);
    assert.equal(answer.status, status);
    assert.match((await answer.json()).message, cause);
  }
});

test("one tunnel carries site, issuer and verifier, but not the backend API", async (t) => {
  const tunnel = net.createServer();
  const url = `http://localhost:${await listen(t, tunnel)}`;
  const tunnelled = await startDemo(t, [...ANY_PORT, "--public-url", url], new Deployment({ ATTESTA_API_KEY: "k".repeat(40) }));
  const target = Number(tunnelled.output.stdout.match(/tunnel to .*:(\d+)/)[1]);
  tunnel.on("connection", (outside) => pipeline(outside, net.connect(target, "127.0.0.1"), outside, () => {}));
  assert.deepEqual([tunnelled.url, tunnelled.verifier], [url, `${url}/verifier`]);

  const page = await browser.visitor(t);
  await useButtons(page, { url });
  await heading(page, "You are over 18");
  const create = { method: "POST", headers: { "x-api-key": "k".repeat(40) }, body: '{"query_id": "age_verification"}' };
  assert.equal((await fetch(tunnelled.verifier + REQUESTS, create)).status, 404);
});

test("a tunnel's host gets a folder, certificates and a secure cookie", async (t) => {
  const { deployment, output } = await startDemo(t, [...ANY_PORT, "--public-url", "https://demo.example"]);
  const certificate = new X509Certificate(deployment.read("attesta-demo/hosts/demo.example/keys/verifier.pem"));
  assert.equal(certificate.checkHost("demo.example"), "demo.example");

  const [, site] = output.stdout.match(/tunnel to +(\S+)/);
  const answer = await fetch(`${site}/api/request?configuration=mdl`, { method: "POST", body: '{"same_device": true}' });
  assert.match(answer.headers.get("set-cookie"), /HttpOnly; SameSite=Lax; Secure$/);
  assert.ok((await answer.json()).browser_uri.startsWith("https://demo.example/verifier/"));
  assert.equal((await fetch(`${site}/ca.crl`)).headers.get("content-type"), "application/pkix-crl");
});

test("a service whose port is taken moves, unless the user named that port", async (t) => {
  const taken = `127.0.0.1:${await listen(t)}`;
  const deployment = await Deployment.init(t);
  for (const [args, env, place] of [
    [["--listen", taken], {}, /--listen/],
    [ANY_PORT, { ATTESTA_VERIFIER__LISTEN: taken }, /ATTESTA_VERIFIER__LISTEN/],
  ]) {
    const { code, stderr } = await deployment.run(["demo", "--dir", ".", ...args], env);
    assert.equal(code, 1);
    assert.match(stderr, place);
    assert.ok(stderr.includes(`cannot listen on ${taken}`), stderr);
  }

  deployment.write("attesta.toml", deployment.read("attesta.toml").replace("127.0.0.1:8080", taken));
  delete deployment.env.ATTESTA_VERIFIER__LISTEN;
  const moved = await startDemo(t, ["--dir", ".", ...ANY_PORT], deployment);
  assert.ok(moved.output.stderr.includes(`${taken} is in use`));
  assert.equal((await fetch(`${moved.verifier}/healthz`)).status, 200);
  assert.ok(!fs.existsSync(deployment.path("attesta-demo")));
  moved.child.kill("SIGINT");
  assert.equal(await moved.exit, 0);
});
