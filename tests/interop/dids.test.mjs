// Managed DIDs against `web-did-resolver` and `@sphereon/did-uni-client`, and the services signing as one.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { after, test } from "node:test";

import uniClient from "@sphereon/did-uni-client";
import { verifyCredential } from "did-jwt-vc";
import { Resolver } from "did-resolver";
import { getResolver } from "web-did-resolver";

import { Client, Deployment } from "../support/attesta.mjs";
import { accept, addQueries, didCommand, offer, present } from "../support/dids.mjs";

const { UniRegistrar, UniResolver, DIDRegistrationRequestBuilder } = uniClient;

const deployment = await Deployment.init({ after }, { env: { ATTESTA_ISSUER__DID_API: "true" } });
addQueries(deployment);
const issuer = await deployment.issuer({ ATTESTA_ISSUER__MANAGED_DID__DID: "campus" });

/**
 * Puts a server in front of the issuer, and gives its port.
 * @param {http.Server} server
 * @param {Record<string, string>} [added] Headers.
 */
async function forwarding(server, added = {}) {
  server.on("request", (request, response) => {
    const options = { method: request.method, headers: { ...request.headers, ...added } };
    const onward = http.request(`http://${issuer.address}${request.url}`, options, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers));
    });
    request.pipe(onward);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  after(() => server.close().closeAllConnections());
  return /** @type {import("node:net").AddressInfo} */ (server.address()).port;
}

// `web-did-resolver` speaks only https.
const subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"];
const curve = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"];
execFileSync("openssl", ["req", "-x509", ...curve, ...subject, "-keyout", "tls.key", "-out", "tls.pem"], { cwd: deployment.dir, stdio: "ignore" });
https.globalAgent.options.ca = deployment.read("tls.pem");
const HOST = `localhost%3A${await forwarding(https.createServer({ key: deployment.read("tls.key"), cert: deployment.read("tls.pem") }))}`;
const web = new Resolver(getResolver());

// The Sphereon client cannot send a key. Each of its addresses is set, as its defaults are public services.
const API = `http://127.0.0.1:${await forwarding(http.createServer(), { authorization: `Bearer ${deployment.adminKey}` })}/1.0`;
const addresses = { createURL: `${API}/create`, updateURL: `${API}/update`, deactivateURL: `${API}/deactivate`, resolveURL: `${API}/identifiers` };
const [registrar, resolver] = [new UniRegistrar(addresses), new UniResolver(addresses)];

/**
 * @param {string} route
 * @param {object} body
 */
async function register(route, body) {
  const { status, text, body: answer } = await issuer.admin.post(`/1.0/${route}`, body);
  assert.ok(status < 300, text);
  return answer.didState;
}

/** @param {string} wallet */
const credentialIn = (wallet) => deployment.read(wallet).match(/eyJ[\w-]+\.eyJ[\w-]+\.[\w-]+/)?.[0] ?? "";

test("web-did-resolver reads hosted documents until they are deactivated", async () => {
  for (const did of [`did:web:${HOST}`, `did:web:${HOST}:people:ann`]) {
    const service = [{ id: "#site", type: "LinkedDomains", serviceEndpoint: "https://example.com" }];
    const { didDocument } = await register("create", { did, didDocument: { service } });
    const resolved = await web.resolve(did);
    assert.equal(resolved.didResolutionMetadata.error, undefined, resolved.didResolutionMetadata.message);
    assert.deepEqual(resolved.didDocument, didDocument);
    assert.equal(didDocument.service[0].id, `${did}#site`);
    await register("deactivate", { did });
    assert.equal((await web.resolve(did)).didResolutionMetadata.error, "notFound");
  }
});

test("did-uni-client creates, resolves, updates and deactivates", async () => {
  let did = "";
  for (const method of ["key", "jwk", "web"]) {
    const { didState } = await registrar.create(method, new DIDRegistrationRequestBuilder().withOptions({ storeSecrets: true }).build());
    assert.equal(didState.state, "finished");
    did = didState.did;
    assert.ok(did.startsWith(`did:${method}:`));
    assert.deepEqual((await resolver.resolve(did)).didDocument, didState.didDocument);
  }
  const document = { ...(await resolver.resolve(did)).didDocument, alsoKnownAs: ["https://example.com/ann"] };
  await registrar.update(did, new DIDRegistrationRequestBuilder().withDidDocument(document).build());
  assert.deepEqual((await resolver.resolve(did)).didDocument, document);
  await registrar.deactivate(did, new DIDRegistrationRequestBuilder().build());
  await assert.rejects(resolver.resolve(did), /"deactivated":true/);
});

test("the issuer signs as a managed DID through a rotation, and stops with it", async () => {
  assert.equal((await offer(issuer)).body.code, "did_not_found");
  const { did } = await register("create?method=web", { options: { path: "campus", alias: "campus" } });
  const verifier = await deployment.verifier({ ATTESTA_VERIFIER__TRUST__ISSUERS: JSON.stringify([did]) });
  /** @param {string} [configuration] */
  const issued = async (configuration) => {
    const { code, stderr, wallet } = await accept(deployment, await offer(issuer, configuration), "--trust-issuer", did);
    assert.equal(code, 0, stderr);
    return wallet;
  };
  const first = await issued();
  assert.equal((await present(deployment, verifier, first)).status, "authorization_response_verified");
  const linked = await present(deployment, verifier, await issued("identity_ldp_vc"), { query_id: "ldp_vc" });
  assert.equal(linked.status, "authorization_response_verified", JSON.stringify(linked));

  await didCommand(deployment, "update", "campus", "--new-key", "P-256", "--remove-key", "key-1");
  const { signer } = await verifyCredential(credentialIn(await issued()), resolver);
  assert.equal(signer.id, `${did}#key-2`);
  await assert.rejects(verifyCredential(credentialIn(first), resolver), /invalid_signature/);

  const open = await offer(issuer);
  await didCommand(deployment, "update", "campus", "--new-key", "Ed25519", "--remove-key", "key-2");
  assert.equal((await offer(issuer)).body.code, "did_key_not_held");
  await didCommand(deployment, "update", "campus", "--new-key", "P-256");
  await didCommand(deployment, "deactivate", "campus", "--reason", "closed");
  assert.equal((await offer(issuer)).body.code, "did_deactivated");
  const late = await accept(deployment, open, "--trust-issuer", did);
  assert.match(late.stderr, /server_error|500/);
  assert.equal((await offer(issuer, "identity_sd_jwt")).status, 201);
});

test("the verifier asks as a managed DID, and stops with it", async () => {
  const { did } = await register("create?method=web", { options: { path: "shop", alias: "shop" } });
  const verifier = await deployment.verifier({ ATTESTA_VERIFIER__CLIENTS: JSON.stringify([{ id: did, managed: true }]) });
  const { wallet } = await accept(deployment, await offer(issuer, "identity_sd_jwt"));
  const request = { query_id: "age_verification", client_id: did };
  const outcome = await present(deployment, verifier, wallet, request, "--trust-verifier", did);
  assert.equal(outcome.status, "authorization_response_verified", outcome.stderr);

  const ask = () => verifier.backend.post("/oid4vp/backend/auth/requests", request);
  const address = new URL((await ask()).body.request_uri).searchParams.get("request_uri") ?? "";
  assert.equal((await verifier.public.get(address)).status, 200);
  await didCommand(deployment, "update", "shop", "--new-key", "P-256", "--purposes", "assertionMethod", "--remove-key", "key-1");
  assert.equal((await ask()).body.code, "did_key_not_held");
  assert.equal((await verifier.public.get(address)).status, 500);
  await register("deactivate", { did });
  assert.equal((await ask()).body.code, "did_deactivated");
});

test("the routes are off by default, and need a key when on", async () => {
  const plain = await deployment.issuer({ ATTESTA_ISSUER__DID_API: "false" });
  for (const path of ["/1.0/methods", "/.well-known/did.json"]) assert.equal((await plain.backend.get(path)).body.code, "unknown_route");
  const { paths } = (await issuer.public.get("/openapi.json")).body;
  const routes = Object.entries(paths).filter(([path]) => path.startsWith("/1.0/"));
  assert.equal(routes.length, 10);
  for (const [path, operations] of routes) {
    for (const method of Object.keys(operations)) assert.equal((await issuer.public.send(method.toUpperCase(), path)).status, 401, path);
  }
});

test("only an administrator changes DIDs once the issuer signs as one, unless the settings say otherwise", async () => {
  const { paths } = (await issuer.public.get("/openapi.json")).body;
  for (const [path, operations] of Object.entries(paths).filter(([path]) => path.startsWith("/1.0/"))) {
    for (const method of Object.keys(operations)) {
      const { status } = await issuer.backend.send(method.toUpperCase(), path);
      assert.equal(status === 403, method !== "get", `${method} ${path}: ${status}`);
    }
  }
  for (const [env, status] of /** @type {[Record<string, string>, number][]} */ ([
    [{}, 201],
    [{ ATTESTA_ISSUER__DID_API_ADMIN_ONLY: "true" }, 403],
    [{ ATTESTA_ISSUER__DID_API_ADMIN_ONLY: "false", ATTESTA_ISSUER__MANAGED_DID__DID: "campus" }, 201],
  ])) {
    assert.equal((await (await deployment.issuer(env)).backend.post("/1.0/create?method=key", {})).status, status);
  }
});

test("a tenant's DIDs are its own", async (t) => {
  const site = await Deployment.init(t, { env: { ATTESTA_TENANTS__ENABLED: "true", ATTESTA_ISSUER__DID_API: "true" } });
  const service = await site.issuer();
  const [acme, globex] = await Promise.all(["acme", "globex"].map(async (id) => {
    const created = await service.admin.post("/admin/tenants", { id, settings: { issuer: { did_api: true } } });
    assert.equal(created.status, 201, created.text);
    return new Client(service.address, created.body.api_key);
  }));
  const { did } = (await acme.post("/t/acme/1.0/create?method=web", { options: { alias: "main" } })).body.didState;
  assert.match(did, /:t:acme$/);
  assert.equal((await service.public.get("/t/acme/did.json")).body.id, did);
  assert.equal((await globex.get("/t/acme/1.0/identifiers")).status, 401);
  assert.deepEqual((await globex.get("/t/globex/1.0/identifiers")).body.identifiers, []);
  assert.deepEqual((await service.backend.get("/1.0/identifiers")).body.identifiers, []);
  assert.equal((await globex.post("/t/globex/1.0/deactivate", { did })).body.code, "did_not_found");
  const copy = await globex.post("/t/globex/1.0/create?method=key", { options: { keys: [{ stored: `${did}#key-1` }] } });
  assert.equal(copy.body.code, "did_not_found");

  const hosted = (await service.public.get("/t/acme/did.json")).body;
  assert.equal((await globex.post("/t/globex/1.0/create", { did })).status, 201);
  assert.deepEqual((await service.public.get("/t/acme/did.json")).body, hosted);
  assert.equal((await didCommand(site, "show", "main", "--tenant", "acme")).did, did);
  assert.deepEqual(await didCommand(site, "list"), []);
});

test("the command imports a key, and names the cause when it refuses", async () => {
  const made = await didCommand(deployment, "create", "key", "--private-key", "keys/issuer.key", "--alias", "own", "--role", "issuer");
  assert.ok(deployment.read("attesta.toml").includes(made.did));
  assert.deepEqual(await didCommand(deployment, "list", "--role", "issuer"), [made]);
  await didCommand(deployment, "create", "web", "--did", "did:web:example.com", "--stored-key", "issuer", "--service", "site", "LinkedDomains", "https://example.com");
  const { didDocument } = await didCommand(deployment, "resolve", "did:web:example.com", "--mode", "local");
  assert.deepEqual(didDocument.verificationMethod[0].publicKeyJwk, made.keys[0].publicKeyJwk);
  assert.equal(didDocument.service[0].serviceEndpoint, "https://example.com");
  const { code, stderr } = await deployment.run(["did", "update", "own", "--new-key", "P-256"]);
  assert.equal(code, 1);
  assert.match(stderr, /did:key cannot change/);
  await didCommand(deployment, "delete", "own");
  assert.deepEqual(await didCommand(deployment, "list", "--role", "issuer"), []);
});
