// did:ethr on ganache with the real registry contract, against `ethr-did-resolver`.

import assert from "node:assert/strict";
import fs from "node:fs";
import { createRequire } from "node:module";
import { after, test } from "node:test";

import { verifyCredential } from "did-jwt-vc";
import { Resolver } from "did-resolver";
import { ContractFactory, JsonRpcProvider, Wallet, id as keccak, toBeHex } from "ethers";
import { EthrDidController, getResolver } from "ethr-did-resolver";
import ganache from "ganache";

import { Deployment, eventually } from "../support/attesta.mjs";
import { addQueries, didCommand, offer, plainWallet } from "../support/dids.mjs";

const CHAIN_ID = 1337;
const DAY = 86_400;
const { abi, bytecode } = createRequire(import.meta.url)("ethr-did-registry").EthereumDIDRegistry;

const node = ganache.server({ logging: { quiet: true }, chain: { chainId: CHAIN_ID }, wallet: { totalAccounts: 1 } });
await node.listen(0, "127.0.0.1");
const rpcUrl = `http://127.0.0.1:${node.address().port}`;
const provider = new JsonRpcProvider(rpcUrl, CHAIN_ID, { staticNetwork: true, cacheTimeout: -1, batchMaxCount: 1, pollingInterval: 50 });
after(() => (provider.destroy(), node.close()));
const bank = await provider.getSigner(0);
const contract = await new ContractFactory(abi, bytecode, bank).deploy();
const registry = await contract.getAddress();
const theirs = new Resolver(getResolver({ networks: [{ name: "dev", chainId: CHAIN_ID, provider, registry }] }));

const network = { rpc_url: rpcUrl, chain_id: CHAIN_ID, registry, max_block_age_seconds: 0 };
const resolving = (changes = {}) => JSON.stringify({ ethr: { dev: { ...network, ...changes } } });
const env = { ATTESTA_ISSUER__DID_API: "true", ATTESTA_ISSUER__DID_RESOLVER: resolving(), ATTESTA_VERIFIER__TRUST__DID_RESOLVER: resolving() };
const deployment = await Deployment.init({ after }, { env });
addQueries(deployment);
const issuer = await deployment.issuer();

/**
 * @param {string} route
 * @param {object} body
 */
async function call(route, body) {
  const { status, text, body: answer } = await issuer.admin.post(`/1.0/${route}`, body);
  assert.ok(status < 300, text);
  return answer;
}

/** A managed DID, whose account has ether unless told. */
async function account({ funded = true, alias = "" } = {}) {
  const { didRegistrationMetadata: { managed } } = await call("create?method=ethr", { options: { network: "dev", alias } });
  const { address, publicKeyJwk } = managed.keys[0];
  if (funded) await provider.send("evm_setAccountBalance", [address, toBeHex(10n ** 18n)]);
  return { did: managed.did, address, publicKeyJwk };
}

/** @param {string} didUrl */
async function agreed(didUrl) {
  const [ours, reference] = [await issuer.backend.get(`/1.0/identifiers/${didUrl}`), await theirs.resolve(didUrl)];
  assert.equal(reference.didResolutionMetadata.error, undefined);
  // It keeps a reference to a revoked key here, to a method that is no longer there.
  const document = /** @type {any} */ (reference.didDocument);
  document.keyAgreement &&= document.keyAgreement.filter((/** @type {string} */ url) => document.verificationMethod.some((/** @type {any} */ method) => method.id === url));
  if (!document.keyAgreement?.length) delete document.keyAgreement;
  assert.deepEqual(ours.body.didDocument, document);
  assert.deepEqual(ours.body.didDocumentMetadata, reference.didDocumentMetadata);
  return ours;
}

/** The reference keeps a revoked delegate through the second of its revocation. */
async function nextSecond() {
  const { timestamp } = /** @type {any} */ (await provider.getBlock("latest"));
  await eventually("the block's second to pass", () => Date.now() >= (timestamp + 1) * 1000);
}

test("the ordinary API key cannot spend ether", async () => {
  assert.equal((await issuer.backend.post("/1.0/ethr/change", {})).body.code, "forbidden");
  assert.equal((await issuer.admin.post("/1.0/ethr/change", {})).status, 400);
});

test("our document equals ethr-did-resolver's after each of a seeded series of changes", async () => {
  let draws = 0;
  const draw = () => keccak(`series 1, draw ${draws++}`);
  /** @type {<T>(options: T[]) => T} */
  const pick = (options) => options[Number(BigInt(draw()) % BigInt(options.length))];
  const owners = [await account(), await account()];
  const payer = await account();
  const { did, publicKeyJwk } = owners[0];
  const parity = Buffer.from(publicKeyJwk.y, "base64url")[31] & 1;
  const byKey = `did:ethr:0x${CHAIN_ID.toString(16)}:0x0${2 + parity}${Buffer.from(publicKeyJwk.x, "base64url").toString("hex")}`;

  const delegates = ["veriKey", "sigAuth", "other"].map((delegateType) => ({ delegateType, delegate: new Wallet(draw()).address }));
  const attributes = [
    ["did/pub/Secp256k1/veriKey/hex", new Wallet(draw()).signingKey.compressedPublicKey],
    ["did/pub/Secp256k1/sigAuth", new Wallet(draw()).signingKey.compressedPublicKey],
    ["did/pub/Ed25519/veriKey/base64", draw()],
    ["did/pub/X25519/enc/base58", draw()],
    ["did/svc/Hub", "https://hub.example/a-path-that-is-longer-than-one-word"],
    ["did/svc/Messaging", JSON.stringify({ uri: "https://inbox.example", accept: ["didcomm/v2"] })],
    ["nickname", "not for the document"],
  ].map(([name, value]) => ({ name, value }));
  const additions = [
    ...delegates.map((entry) => ({ operation: "addDelegate", ...entry, validity: DAY })),
    ...attributes.map((entry) => ({ operation: "setAttribute", ...entry })),
  ];
  const revocations = [
    ...delegates.map((entry) => ({ operation: "revokeDelegate", ...entry })),
    ...attributes.map((entry) => ({ operation: "revokeAttribute", ...entry })),
  ];
  /** @type {any[]} */
  const series = [...additions, ...additions.slice(0, 5), ...revocations, { operation: "changeOwner" }, { operation: "changeOwner" }];
  const shuffled = series.map((change) => [draw(), change]).sort(([a], [b]) => a.localeCompare(b));

  const [seen, blocks] = [new Set(), []];
  await agreed(did);
  for (const [, change] of shuffled) {
    if (change.operation === "changeOwner") change.newOwner = owners[1].address;
    const route = pick(["own", "relayed"]);
    const options = { signer: owners[0].did, ...(route === "relayed" && { payer: payer.did }) };
    const { didState, didRegistrationMetadata } = await call("ethr/change", { did, change, options });
    assert.equal(didState.state, "finished");
    if (change.operation === "changeOwner") owners.reverse();
    if (change.operation === "revokeDelegate") await nextSecond();
    else blocks.push(didRegistrationMetadata.transaction.blockNumber);
    seen.add(`${change.operation} ${route}`);
    await agreed(did);
    if (change.operation === "changeOwner") await agreed(byKey);
  }
  assert.ok(seen.size >= 8, [...seen].join());
  await agreed(`${did}?versionId=${blocks[0]}`);

  await call("deactivate", { did, options: { payer: payer.did } });
  assert.equal((await agreed(did)).status, 410);
  assert.equal((await issuer.admin.post("/1.0/ethr/change", { did, change: additions[0] })).body.code, "did_deactivated");
});

test("a change is signed by a key without ether and submitted by another, once", async () => {
  const [owner, payer] = [await account({ funded: false }), await account()];
  const signed = await didCommand(deployment, "ethr", "set-attribute", owner.did, "did/svc/Hub", "https://hub.example", "--sign-only");
  assert.equal((await agreed(owner.did)).body.didDocument.service, undefined);
  const unpaid = await issuer.admin.post("/1.0/ethr/change", { did: owner.did, change: signed.signedChange.change });
  assert.equal(unpaid.body.code, "did_transaction_failed");

  /** @param {object} signedChange */
  const submit = (signedChange) => issuer.admin.post("/1.0/ethr/submit", { signedChange, payer: payer.did });
  const altered = { ...signed.signedChange, change: { ...signed.signedChange.change, value: "https://other.example" } };
  assert.match((await submit(altered)).body.message, /not the present owner's/);
  deployment.write("signed.json", signed);
  const { transaction } = await didCommand(deployment, "ethr", "submit", "signed.json", "--payer", payer.did);
  assert.equal((await provider.getTransaction(transaction.transactionHash))?.from, payer.address);
  assert.equal((await agreed(owner.did)).body.didDocument.service[0].serviceEndpoint, "https://hub.example");
  assert.match((await submit(signed.signedChange)).body.message, /has been used/);
});

test("signed changes pass between us and ethr-did-resolver's controller, both ways", async () => {
  const [owner, payer, outsider] = [await account({ funded: false }), await account(), new Wallet(keccak("an outsider"))];
  const change = { operation: "addDelegate", delegateType: "sigAuth", delegate: payer.address, validity: DAY };
  /** @param {string} did */
  const controller = (did) => new EthrDidController(did, undefined, bank, "dev", provider, undefined, registry, false);

  const ours = await call("ethr/change", { did: owner.did, change, options: { signOnly: true } });
  assert.equal(ours.didState.state, "action");
  await controller(owner.did).addDelegateSigned("sigAuth", payer.address, DAY, ours.didRegistrationMetadata.signedChange);

  const did = `did:ethr:dev:${outsider.address}`;
  const { v, r, s } = outsider.signingKey.sign(await controller(did).createAddDelegateHash("sigAuth", payer.address, DAY));
  await call("ethr/submit", { signedChange: { did, change, sigV: v, sigR: r, sigS: s }, payer: payer.did });
  for (const changed of [owner.did, did]) assert.ok((await agreed(changed)).body.didDocument.authentication.includes(`${changed}#delegate-1`));
});

test("several changes in one block, a pending one, and an entry's expiry", async () => {
  const { did } = await account();
  const hasty = await deployment.issuer({ ATTESTA_ISSUER__DID_RESOLVER: resolving({ confirm_seconds: 0 }) });
  const outsider = `did:ethr:dev:${bank.address}`;
  const name = "0x" + Buffer.from("did/svc/Hub").toString("hex").padEnd(64, "0");
  await provider.send("miner_stop", []);
  const change = { operation: "setAttribute", name: "did/svc/Hub", value: "https://brief.example", validity: 1000 };
  assert.equal((await hasty.admin.post("/1.0/ethr/change", { did, change })).body.didState.state, "wait");
  const nonce = await bank.getNonce();
  for (const step of [0, 1]) {
    const value = Buffer.from(`https://${step}.example`);
    await contract.getFunction("setAttribute")(bank.address, name, value, DAY, { nonce: nonce + step, gasLimit: 100_000 });
  }
  await provider.send("evm_mine", []);
  await provider.send("miner_start", []);
  assert.equal((await agreed(outsider)).body.didDocument.service.length, 2);

  const made = Date.parse((await agreed(did)).body.didDocumentMetadata.updated) / 1000;
  const at = async (/** @type {number} */ time) => (await issuer.backend.get(`/1.0/identifiers/${did}?versionTime=${time}`)).body.didDocument.service?.length;
  assert.deepEqual([await at(made - 1), await at(made + 999), await at(made + 1001)], [undefined, 1, undefined]);
});

test("a fee above the limit is not paid, and an owner's key is not erased", async () => {
  const { did, address } = await account();
  const thrifty = await deployment.issuer({ ATTESTA_ISSUER__DID_RESOLVER: resolving({ max_fee_gwei: 1 }) });
  assert.match((await thrifty.admin.post("/1.0/ethr/delegates", { did })).body.message, /max_fee_gwei/);
  assert.equal(await provider.getTransactionCount(address), 0);
  assert.equal((await issuer.admin.delete(`/1.0/identifiers/${did}`)).body.code, "did_change_refused");
  await didCommand(deployment, "ethr", "change-owner", did, bank.address);
  assert.equal((await issuer.admin.post("/1.0/ethr/delegates", { did })).body.code, "did_key_not_held");
  assert.equal((await issuer.admin.delete(`/1.0/identifiers/${did}`)).status, 200);
});

test("credentials of the owner and of a delegate verify, the delegate's until it is revoked", async () => {
  const { did } = await account({ alias: "campus" });
  fs.rmSync(deployment.path("credentials/identity_ldp_vc.json"));
  const signing = await deployment.issuer({ ATTESTA_ISSUER__MANAGED_DID: JSON.stringify({ did: "campus", algorithm: "ES256K" }) });
  const verifier = await deployment.verifier({ ATTESTA_VERIFIER__TRUST__ISSUERS: JSON.stringify([did]) });
  const holder = await plainWallet();
  const issued = async () => {
    const credential = await holder.receive((await offer(signing)).body.offer_uri);
    return { credential, key: (await verifyCredential(credential, theirs)).signer.id };
  };
  const outcome = async (/** @type {{ credential: string }} */ { credential }) => {
    const { body } = await verifier.backend.post("/oid4vp/backend/auth/requests", { query_id: "jwt_vc_json", response_mode: "direct_post" });
    await holder.present(body.request_uri, credential);
    const { status, error } = (await verifier.backend.get(body.status_uri)).body;
    return error?.code ?? status;
  };
  const owners = await issued();
  const { delegate } = await didCommand(deployment, "ethr", "create-delegate", "campus");
  const delegates = await issued();
  assert.deepEqual([owners.key, delegates.key], [`${did}#controller`, `${did}#delegate-1`]);
  assert.equal(await outcome(delegates), "authorization_response_verified");
  await didCommand(deployment, "ethr", "revoke-delegate", "campus", delegate);
  assert.equal(await outcome(delegates), "did_key_not_found");
  assert.equal(await outcome(owners), "authorization_response_verified");
  assert.equal((await issued()).key, `${did}#controller`);
  await didCommand(deployment, "deactivate", "campus");
  assert.equal(await outcome(owners), "did_deactivated");
  assert.equal((await offer(signing)).body.code, "did_deactivated");
});
