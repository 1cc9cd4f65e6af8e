import { expect, onTestFinished, test } from "vitest";
import { KEPT_RECORDS } from "../../src/core/auth/hmac.js";
import { updateProgress } from "../../src/core/installation/state.js";
import { readLease } from "../../src/core/store/lease.js";
import { openStore } from "../../src/core/store/store.js";
import { recentlyAskedAbout } from "../../src/deposits/addresses/inquiries.js";
import { hmacHeaders, startApp, W } from "../support/app.js";
import { startChain } from "../support/chain.js";
import { HOUR_MS, shiftClock, shiftedClock, YEAR_MS } from "../support/clock.js";
import { settingsFor, spawnService, startService } from "../support/service.js";
import { waitFor } from "../support/wait.js";

const ADDRESSES = `${W}/addresses`;

test("a spell with a fast clock allows no replay afterwards", async () => {
  const { post, createKey } = await startApp();
  const key = await createKey(["write"]);
  const first = hmacHeaders(key, "POST", ADDRESSES);
  expect((await post(ADDRESSES, undefined, first)).status).toBe(201);
  shiftClock(YEAR_MS);
  expect((await post(ADDRESSES, undefined, hmacHeaders(key, "POST", ADDRESSES))).status).toBe(201);
  shiftClock(0);
  expect((await post(ADDRESSES, undefined, first)).code).toBe("replayed_request");
});

test("an HMAC is forgotten once it has expired and is no longer among the newest", async () => {
  const { post, createKey, store } = await startApp();
  const records = [
    { seq: 1, hmac: "old and expired", expires_at: 0 },
    { seq: 2, hmac: "old", expires_at: Date.now() + HOUR_MS },
    { seq: KEPT_RECORDS + 2, hmac: "expired", expires_at: 0 },
  ];
  await store.write((db) => db.insertInto("used_hmacs").values(records).execute());
  const signed = hmacHeaders(await createKey(["write"]), "POST", ADDRESSES);
  await post(ADDRESSES, undefined, signed);
  const left = await store.db.selectFrom("used_hmacs").select("hmac").orderBy("seq").execute();
  expect(left.map(({ hmac }) => hmac)).toEqual(["old", "expired", signed["x-agent-auth"]]);
});

test("a token from a fast clock does not outlive the correction, and an earlier one works again", async () => {
  const { get, post } = await startApp();
  const newToken = async () => ({ authorization: `Bearer ${(await post("/v1/tokens")).data.token}` });
  const before = await newToken();
  shiftClock(YEAR_MS);
  const during = await newToken();
  shiftClock(0);
  expect([(await get(W, before)).status, (await get(W, during)).status]).toEqual([200, 401]);
});

test("setting the clock neither lifts nor lengthens a rate limit", async () => {
  const { get } = await startApp({ RATE_LIMIT: "1" });
  await get("/nowhere", {});
  for (const shiftMs of [-HOUR_MS, HOUR_MS]) {
    shiftClock(shiftMs);
    const { status, headers } = await get("/nowhere", {});
    expect(status).toBe(429);
    expect(Number(headers.get("retry-after"))).toBeLessThanOrEqual(60);
  }
});

test("inquiries from a fast clock do not stay ahead of later ones", async () => {
  const { inquiries, store } = await startApp();
  for (const [shiftMs, address] of [
    [YEAR_MS, "0x01"],
    [0, "0x02"],
  ] as const) {
    shiftClock(shiftMs);
    inquiries.note(address);
    await inquiries.flush();
  }
  expect(await recentlyAskedAbout(store.db, 2)).toEqual(["0x02", "0x01"]);
});

test("/readyz names the clock for a head that looks old, and trusts a head that it saw move", async () => {
  const { get, store } = await startApp();
  shiftClock(HOUR_MS);
  expect((await get("/readyz")).body.reasons).toEqual([expect.stringMatching(/^head not advancing.*clock/)]);
  await store.write((db) => updateProgress(db, { head_number: 101, head_changed_at: Date.now() - HOUR_MS }));
  expect((await get("/readyz")).status).toBe(200);
});

test("a stamp from a fast clock does not hide a frozen head", async () => {
  const { get, store } = await startApp({ MAX_HEAD_AGE_SECONDS: "1" });
  await store.write((db) => updateProgress(db, { head_changed_at: Date.now() + YEAR_MS }));
  await waitFor(async () => /^head not advancing/.test((await get("/readyz")).body.message));
});

test("a standby with a fast clock leaves a live leader its lease, and names the difference", async () => {
  const env = await settingsFor(await startChain());
  const leader = await startService(env);
  const store = await openStore(env.DATABASE_URL);
  onTestFinished(() => store.close());
  const holder = await waitFor(async () => (await readLease(store.db)).holder);
  const standby = await spawnService({ ...env, ...shiftedClock(HOUR_MS) }, "worker");
  await waitFor(async () =>
    /clock wrong: .* 3\d{3} s ahead/.test((await standby.request("GET", "/readyz")).text),
  );
  expect((await readLease(store.db)).holder).toBe(holder);
  expect((await leader.request("GET", "/readyz")).status).toBe(200);
});
