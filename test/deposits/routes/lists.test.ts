import { formatEther, id, MaxUint256, ZeroHash } from "ethers";
import { expect, test } from "vitest";
import { insertRows } from "../../../src/core/store/rows.js";
import { WAITING_REASONS } from "../../../src/deposits/sweeps/reasons.js";
import { CHAIN_ID, startApp, type TestApp, W, walletAt } from "../../support/app.js";

const TOKEN = `0x${"ab".repeat(20)}`;
const [ALICE, BOB] = [0, 1].map((index) => walletAt(`0'/0/${index}`).address);
const DAY_MS = 86_400_000;

/** Two addresses and a token, with books as the worker would have written them. */
async function startWithBooks(deposits: object[], sweeps: object[] = []) {
  const app = await startApp();
  for (const reference of ["alice", "bob"]) await app.post(`${W}/addresses`, { reference });
  const shared = { address: ALICE.toLowerCase(), asset: "native", amount: "1", created_at: Date.now() };
  const deposit = {
    ...shared,
    status: "SUCCESS",
    source: "transaction",
    block_number: 80,
    block_hash: ZeroHash,
  };
  const sweep = { ...shared, gross: "1", forced: 0, failures: 0, burned: "0", due_block: 0 };
  const numbered = (rows: object[], name: string, usual: object) =>
    rows.map((row, position) => ({ seq: position + 1, id: `${name}${position + 1}`, ...usual, ...row }));
  await app.store.write(async (db) => {
    await insertRows(db, "assets", [{ asset: TOKEN, symbol: "USD", decimals: 6 }]);
    await insertRows(
      db,
      "deposits",
      numbered(deposits, "d", { ...deposit, revision: 1, verified: 1, silent: 0 }),
    );
    await insertRows(db, "sweeps", numbered(sweeps, "s", sweep));
  });
  return app;
}

async function walk({ get }: TestApp, path: string, betweenPages: () => Promise<unknown>) {
  const items = [];
  for (let cursor = ""; ; ) {
    const [{ body }] = await Promise.all([get(path + cursor), betweenPages()]);
    items.push(...body.data);
    if (body.meta.nextCursor === null) return items;
    cursor = `&cursor=${body.meta.nextCursor}`;
  }
}

test("paging while rows are being added skips and repeats nothing, in either order", async () => {
  const app = await startApp();
  const other = await startApp(app.env);
  const addTwo = () => Promise.all([app, other].map(({ post }) => post(`${W}/addresses`)));
  const indexes = async (query: string) =>
    (await walk(app, `${W}/addresses?${query}`, addTwo)).map(({ path }) => Number(path.split("/").at(-1)));
  for (let count = 0; count < 10; count++) await addTwo();

  const rising = await indexes("limit=5");
  expect(rising.length).toBeGreaterThan(20);
  expect(rising).toEqual([...rising.keys()]);
  const falling = await indexes("limit=5&order=desc");
  expect(falling.length).toBeGreaterThanOrEqual(rising.length);
  expect(falling).toEqual([...falling.keys()].reverse());
});

test("a page has 100 rows unless asked otherwise, and a full last page has no next cursor", async () => {
  const { get } = await startWithBooks(Array(200).fill({}));
  const first = (await get(`${W}/deposits`)).body;
  const last = (await get(`${W}/deposits?cursor=${first.meta.nextCursor}`)).body;
  expect([first.data.length, last.data[0].id, last.data.length, last.meta.nextCursor]).toEqual([
    100,
    "d101",
    100,
    null,
  ]);
  expect((await get(`${W}/deposits?limit=1000`)).data).toHaveLength(200);
});

test("concurrent requests with one reference get one address, across processes too", async () => {
  const first = await startApp();
  const second = await startApp(first.env);
  const apps = [first, second];
  const answers = await Promise.all(
    Array.from({ length: 20 }, (_, turn) =>
      apps[turn % 2].post(`${W}/addresses`, { reference: "customer-7" }),
    ),
  );
  expect(answers.map(({ status }) => status).sort()).toEqual([...Array(19).fill(200), 201]);
  expect(new Set(answers.map(({ data }) => data.address))).toEqual(new Set([ALICE]));
  expect((await first.get(`${W}/addresses`)).data).toHaveLength(1);
});

test("an address keeps its reference and metadata exactly, and is found by either name", async () => {
  const { get, post } = await startApp();
  const reference = `<b>"Zoë" 🚀 '; -- & ?=%`;
  const metadata = { title: "a", toJSON: 1, list: [1.5, null, { deep: [true] }], "": "空" };
  const { data } = await post(`${W}/addresses`, { reference, metadata });
  expect(data).toMatchObject({
    address: ALICE,
    path: "m/44'/60'/0'/0/0",
    kind: "key",
    reference,
    paymentUri: `ethereum:${ALICE}@${CHAIN_ID}`,
  });
  expect(data.metadata).toEqual(metadata);
  expect((await post(`${W}/addresses`, { reference: null, metadata: null })).data).toMatchObject({
    address: BOB,
    reference: null,
    metadata: null,
  });
  expect((await post(`${W}/addresses`, { reference, metadata: { other: 1 } })).data).toEqual(data);
  expect((await get(`${W}/addresses/${ALICE.toLowerCase()}`)).data).toEqual(data);
  expect((await get(`${W}/addresses?${new URLSearchParams({ reference })}`)).data).toEqual([data]);
});

test("each filter on deposits and sweeps picks its rows", async () => {
  const hash = id("a transaction");
  const bob = { address: BOB.toLowerCase() };
  const { get } = await startWithBooks(
    [{ hash, sweep_id: "s1" }, { ...bob, status: "PENDING" }, { asset: TOKEN }],
    [
      { status: "PENDING", hash, nonce: 0 },
      { ...bob, status: "WAITING", reason: "queued" },
      { status: "FAILED", asset: TOKEN },
    ],
  );
  const ids = async (path: string) => (await get(`${W}/${path}`)).data.map((row) => row.id).join();
  for (const [list, name, status] of [
    ["deposits", "d", "PENDING"],
    ["sweeps", "s", "WAITING"],
  ]) {
    expect(await ids(`${list}?hash=${hash.slice(2).toUpperCase()}`)).toBe(`${name}1`);
    expect(await ids(`${list}?address=${BOB}`)).toBe(`${name}2`);
    expect(await ids(`${list}?status=${status}`)).toBe(`${name}2`);
    expect(await ids(`${list}?asset=${TOKEN}`)).toBe(`${name}3`);
    expect(await ids(`${list}?asset=native&address=${ALICE}`)).toBe(`${name}1`);
    expect((await get(`${W}/${list}/${name}1`)).data).toEqual((await get(`${W}/${list}`)).data[0]);
  }
  expect(await ids("deposits?reference=alice")).toBe("d1,d3");
});

test("the wallet shows its keys' addresses and the blocks", async () => {
  const { get, env } = await startApp();
  const { data } = await get(W);
  expect(data).toEqual({
    id: "main",
    chainId: CHAIN_ID,
    pool: env.POOL_ADDRESS,
    xpub: walletAt("0'").neuter().extendedKey,
    signer: walletAt("2'/0/0").address,
    gasTank: { address: walletAt("1'/0/0").address, balance: null },
    assets: [{ address: null, symbol: "ETH", decimals: 18 }],
    head: 100,
    scanned: 100,
  });
  expect((await get("/v1/wallets")).data).toEqual([data]);
});

test("the summary adds amounts exactly, counts each in one stage, and says what needs a person", async () => {
  const pending = [MaxUint256, 999_999_999_999_999_999n, 1n];
  const now = Date.now();
  const { get, store } = await startWithBooks(
    [
      ...pending.map((amount) => ({ status: "PENDING", amount: String(amount), created_at: now })),
      { status: "FAILED" },
      { created_at: now - 3 * DAY_MS },
      { created_at: now - 31 * DAY_MS },
    ],
    [
      { status: "WAITING", reason: "gas_tank_empty", asset: TOKEN, amount: "1500000", created_at: 1000 },
      { status: "WAITING", reason: "gas_tank_empty", asset: TOKEN, amount: "1" },
      { status: "WAITING", reason: "queued", amount: "20" },
      { status: "PENDING", gross: "300" },
      { status: "PENDING", gross: "4000", block_number: 99 },
      { status: "FAILED", reason: "reverted", gross: "50000" },
    ],
  );
  await store.write(async (db) => {
    await insertRows(db, "totals", [
      { asset: "native", kind: "swept", amount: "3990" },
      { asset: "native", kind: "fee", amount: "10" },
    ]);
    await db.updateTable("progress").set({ tank_low: 1 }).execute();
  });
  const { data } = await get(`${W}/summary`);
  const total = pending.reduce((sum, amount) => sum + amount);
  expect(data).toMatchObject({ ready: true, gasTankLow: true, interval: "day" });
  expect(data.assets).toMatchObject([
    {
      pending: { amountRaw: String(total), amount: formatEther(total) },
      waiting: { amountRaw: "20" },
      sweeping: { amountRaw: "300" },
      swept: { amountRaw: "3990" },
    },
    { asset: { symbol: "USD" }, pending: { amount: "0" }, waiting: { amount: "1.500001" } },
  ]);
  expect(data.waiting).toMatchObject([
    {
      reason: "gas_tank_empty",
      count: 2,
      mend: WAITING_REASONS.gas_tank_empty,
      needsAttention: true,
      since: new Date(1000).toISOString(),
    },
    { reason: "queued", count: 1, needsAttention: false },
  ]);
  const step = (time: number, length: number) => new Date(time - (time % length)).toISOString();
  const busy = (steps) => steps.filter(({ count }) => count > 0);
  expect(data.deposits).toHaveLength(30);
  expect(busy(data.deposits)).toEqual([
    { start: step(now - 3 * DAY_MS, DAY_MS), count: 1 },
    { start: step(now, DAY_MS), count: 3 },
  ]);
  expect(busy((await get(`${W}/summary?interval=hour`)).data.deposits)).toEqual([
    { start: step(now, DAY_MS / 24), count: 3 },
  ]);
});
