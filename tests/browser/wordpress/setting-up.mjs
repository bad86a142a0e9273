import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import path from "node:path";
import { describe, test } from "node:test";

import { ROOT } from "../../support/attesta.mjs";
import { PASSWORD } from "../../support/wordpress.mjs";
import { admin, AGE, deployment, get, issuer, look, member, press, save, SETTINGS, site, verifier } from "./scene.mjs";

describe("setting up", () => {
  test("the zip installs and activates", async () => {
    const zip = execFileSync(path.join(ROOT, "integrations/wordpress/build"), [path.join(site.dir, "attesta.zip")], { encoding: "utf8" }).trim();
    await site.logIn(admin, "admin");
    await admin.goto(`${site.url}/wp-admin/plugin-install.php?tab=upload`);
    await admin.locator("#pluginzip").setInputFiles(zip);
    await admin.getByRole("button", { name: "Install Now" }).click();
    await admin.getByRole("link", { name: "Activate Plugin" }).click();
    await admin.getByText("Plugin activated.").waitFor();
    // The limit has a test of its own.
    site.mustUse("limits", "<?php add_filter('attesta_rate_limit', fn () => 1000);");
  });

  test("the connection test names a wrong key and an unknown query", async () => {
    await save({ verifier_url: verifier.url, api_key: "wrong", gate_rules: "no_such_query" });
    assert.match(await press("Test connection"), /Query no_such_query failed: HTTP 401/);
    await save({ issuer_url: issuer.url, api_key: deployment.apiKey });
    assert.match(await press("Test connection"), /Query no_such_query failed: HTTP 404/);
  });

  test("settings that cannot be used are named, and an address without TLS is not saved", async () => {
    const notices = await save({ verifier_url: "http://verifier.example.com", gate_rules: `${AGE} age_over_18`, offers: "[identity_sd_jwt]\ngiven_name = first_name" });
    assert.match(notices, /“http:\/\/verifier.example.com” was not saved/);
    assert.match(notices, /Gates stay locked for “age_verification age_over_18”/);
    assert.match(notices, /“given_name = first_name” uses a field that users can edit/);
    assert.equal(await admin.locator("#attesta-verifier_url").inputValue(), verifier.url);
  });

  test("an offer is off if users could choose the claims that log them in", async () => {
    const notices = await save({ offers_editable: true, sign_in_query: "identity_check", sign_in_claims: "given_name" });
    assert.match(notices, /Users could get another user’s login claims/);
  });

  test("the connection test passes, and the key is in no page", async () => {
    await site.php("update_user_meta(1, '_born', '1980-01-01'); update_user_meta(1, '_adult', '1');");
    await save({
      gate_rules: `${AGE} age_over_18=true\nlicense_verification`,
      sign_in_claims: "family_name\nbirth_date",
      offers: "[identity_sd_jwt: administrator, subscriber]\ngiven_name = display_name\nfamily_name = login\nbirth_date = meta:_born\nage_over_18 = flag:_adult",
    });
    const notices = (await press("Test connection")).split("\n");
    assert.deepEqual(notices.map((line) => line.split(":")[0]), [`Query ${AGE} works`, "Query license_verification works", "Query identity_check works", "Offer identity_sd_jwt works"]);
    await look(admin, "settings");
    for (const html of [await admin.content(), await get(admin, "/wp-admin/options.php")]) assert.ok(!html.includes(deployment.apiKey));
  });

  test("the settings need the capability and a nonce", async () => {
    await site.php(
      `$id = wp_create_user('robin', $input, 'robin@example.com');
      update_user_meta($id, '_born', '1991-02-03'); update_user_meta($id, '_adult', 'yes');`,
      PASSWORD,
    );
    await site.logIn(member, "robin");
    assert.equal((await member.request.get(SETTINGS)).status(), 403);
    assert.equal((await admin.request.post(SETTINGS, { form: { attesta_test: "1" } }).then((answer) => answer.text())).includes("works:"), false);
  });
});
