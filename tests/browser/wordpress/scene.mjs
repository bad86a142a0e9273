// One WordPress with both services, a wallet and three browsers, and the steps that the tests share.

import assert from "node:assert/strict";
import { after } from "node:test";

import { Deployment } from "../../support/attesta.mjs";
import { Browser, DESKTOP, PHONE, photograph, scan } from "../../support/browser.mjs";
import { WordPress } from "../../support/wordpress.mjs";
import { commandLineWallet, MARKUP, OFFER, OFFERS } from "../support.mjs";
import { startVendor } from "./vendor.mjs";

export const [site, browser, deployment, vendor] = await Promise.all([WordPress.start({ after }), Browser.launch({ after }), Deployment.init({ after }), startVendor({ after })]);
export const [verifier, issuer] = await Promise.all([deployment.verifier(), deployment.issuer()]);
export const [admin, visitor, member] = await Promise.all([1, 2, 3].map(() => browser.visitor({ after })));
export const SETTINGS = `${site.url}/wp-admin/options-general.php?page=attesta`;
export const PROFILE = `${site.url}/wp-admin/profile.php`;
export const AGE = "age_verification";

export const wallet = commandLineWallet(deployment);
await wallet(["accept", (await issuer.backend.post(OFFERS, OFFER)).body.offer_uri]);

export const paragraph = (words) => `<!-- wp:paragraph --><p>${words}</p><!-- /wp:paragraph -->`;
export const group = (inside) => `<!-- wp:group --><div class="wp-block-group">${inside}</div><!-- /wp:group -->`;
export const gate = (inside, query = AGE) => `<!-- wp:attesta/gate {"query":"${query}"} -->${inside}<!-- /wp:attesta/gate -->`;
export const publish = (...posts) =>
  site.php("wp_set_current_user(1); return array_map(fn ($post) => wp_insert_post(wp_slash($post + ['post_status' => 'publish'])), $input);", posts);
export const configure = (changes) => site.php("update_option('attesta_settings', $input + get_option('attesta_settings'));", changes);
export const card = (page, state) => page.locator(`.attesta-card[data-state=${state}]`);
export const get = async (page, target) => (await page.request.get(site.url + target)).text();
export const reveal = async (page, target) => (await page.request.post(site.url + target, { headers: { "x-attesta": "1" } })).text();
export const isLoggedIn = async (page) => (await page.request.get(PROFILE, { maxRedirects: 0 })).status() === 200;
/** Runs PHP on each stored `$flow`, and gives them all. */
export const flows = (change = "") =>
  site.php(`return array_map(function ($name) { $flow = get_option($name); ${change} update_option($name, $flow); return $flow; },
    $wpdb->get_col("SELECT option_name FROM $wpdb->options WHERE option_name REGEXP '^_transient_attesta_flow_[0-9a-f]+$'"));`);
export const nonceIn = async (page, target) => (await get(page, target)).match(/class="attesta-card"[^>]* data-nonce="(\w+)"/)[1];

/** Calls the plugin as its script does. */
export async function call(page, action, fields, headers = { "x-attesta": "1" }) {
  const response = await page.request.post(`${site.url}/wp-admin/admin-ajax.php`, { headers, form: { action: `attesta_${action}`, ...fields } });
  return { status: response.status(), ...(await response.json()) };
}

/** Presses a card's button, and reads the QR code from the screen. */
export async function scanCard(page, button) {
  await page.getByRole("button", { name: button }).click();
  return scan(card(page, "waiting").locator("img"));
}

/** Presents, and gives the address that the wallet would open. */
export async function presentOnDevice(holder, link) {
  return (await holder(["present", link])).match(/http\S+attesta_return\S+/)[0];
}

export async function save(fields) {
  await admin.goto(SETTINGS);
  for (const [name, value] of Object.entries(fields)) {
    const control = admin.locator(`#attesta-${name}`);
    await (name === "authentication" ? control.selectOption(value) : typeof value === "boolean" ? control.setChecked(value) : control.fill(value));
  }
  return press("Save Changes");
}

/** Submits a form of the settings page, and gives its notices. */
export async function press(name) {
  await Promise.all([admin.waitForEvent("load"), admin.getByRole("button", { name }).click()]);
  return (await admin.locator(".notice:visible p").allInnerTexts()).join("\n");
}

/** Pictures at both widths, and no sideways scrolling on a phone. */
export async function look(page, name) {
  const size = page.viewportSize();
  for (const [device, { viewport }] of Object.entries({ desktop: DESKTOP, phone: PHONE })) {
    await page.setViewportSize(viewport);
    await photograph(page, `wordpress-${name}-${device}`);
  }
  await page.waitForFunction(() => document.documentElement.scrollWidth <= innerWidth);
  await page.setViewportSize(size);
}

export async function assertStaysText(page, locator) {
  assert.ok((await locator.innerText()).includes(MARKUP));
  assert.equal(await page.evaluate(() => window.ran), undefined);
}
