import { expect, test } from "vitest";
import type { Address } from "../../src/core/primitives.js";
import {
  CUSTOMER,
  ETHER,
  PAYOUT_CONTRACT,
  PLAIN_TOKEN,
  TANK,
  THIEF,
  TOKEN_MINIMUM,
  TWIN_TOKEN,
} from "./cast.js";
import type { Scenario } from "./scenario.js";
import { credited, lastSignedBy, mine, play, scanWithout, settle } from "./scripts.js";
import type { Run } from "./simulation.js";

// A payment that only a balance bears out may be another's money, which a second reading then shows.

const AMOUNT = 20n * TOKEN_MINIMUM;
const BLIND: Partial<Scenario> = {
  receipts: "before Byzantium",
  pinning: "ignores blocks",
  poolIsContract: true,
  tokens: [],
};

const revertedTransfer = ({ traffic }: Run, to: Address) =>
  traffic.transfer(PLAIN_TOKEN, to, AMOUNT, { kind: "revert" });

const flip = ({ traffic }: Run, name: "pool_rejects" | "token_hides", on = true) =>
  traffic.send(PAYOUT_CONTRACT, { kind: "switch", name, on });

/** One ether is paid. Then its sweep and a further payment both revert, in one block. */
async function revertBoth(run: Run, address: Address, value: bigint) {
  mine(run, run.traffic.pay(address, ETHER));
  await run.service.step();
  const reverted = run.traffic.send(address, { kind: "revert" }, { value });
  mine(run, flip(run, "pool_rejects"), lastSignedBy(run, address), reverted);
  await run.service.step();
  return reverted;
}

test("receipts come late for a reverted transfer and for a larger payment by a contract", () =>
  play({ lostReceipts: 1, confirmations: 3 }, async (run, address) => {
    const items = [revertedTransfer(run, address), run.traffic.pay(address, AMOUNT + 100n, PLAIN_TOKEN)];
    mine(run, ...items);
    await scanWithout(run, ...items);
    await settle(run);
    expect(credited(run, address)).toBeLessThanOrEqual(AMOUNT + 100n);
  }));

test("a rescan lacks the receipts that the scan had", () =>
  play({ lostReceipts: 1 }, async (run, address) => {
    const items = [revertedTransfer(run, address), run.traffic.pay(address, AMOUNT, PLAIN_TOKEN)];
    mine(run, ...items);
    const { number } = run.world.chain.head;
    await run.service.step();
    for (const each of items) run.world.withholdReceipt(each);
    await run.service.request({ kind: "rescan", next: number, last: number });
    await settle(run, 6);
    expect(credited(run, address)).toBe(AMOUNT);
  }));

test("a transfer moves nothing, beside a payment whose logs are late", () =>
  play({ lateLogs: 1 }, async (run, address) => {
    const real = run.traffic.pay(address, AMOUNT + 100n, PLAIN_TOKEN);
    run.world.withholdLogs(real, 1);
    mine(run, run.traffic.transfer(PLAIN_TOKEN, address, AMOUNT, { kind: "none" }), real);
    await settle(run);
    expect(credited(run, address)).toBeLessThanOrEqual(AMOUNT + 100n);
  }));

test("a transfer by a token's second address has late logs", () =>
  play({ tokenTrick: "twin that logs", lateLogs: 1 }, async (run, address) => {
    const payment = run.traffic.transfer(TWIN_TOKEN, address, AMOUNT);
    run.world.withholdLogs(payment, 2);
    mine(run, payment);
    await settle(run);
    expect(credited(run, address)).toBe(AMOUNT);
  }));

test("a transfer by a token's second address is logged by its first, less a fee", () =>
  play({ tokenTrick: "twin" }, async (run, address) => {
    const amount = (AMOUNT * 99n) / 100n;
    const payments = [{ to: address, amount }];
    mine(
      run,
      run.traffic.transfer(TWIN_TOKEN, address, AMOUNT, { kind: "tokens", owner: CUSTOMER, payments }),
    );
    for (const log of run.world.chain.head.receipts[0].logs) log.address = PLAIN_TOKEN;
    await settle(run);
    expect(credited(run, address)).toBe(amount);
  }));

test("a reverted payment is more than half of a reverted sweep", () =>
  play(BLIND, async (run, address) => {
    await revertBoth(run, address, (ETHER * 60n) / 100n);
    expect(credited(run, address)).toBe(ETHER);
  }));

test("a rescan does not give a doubted sweep's coin to a payment that has failed", () =>
  play(BLIND, async (run, address) => {
    const { hash } = await revertBoth(run, address, ETHER / 100n);
    await run.service.request({ kind: "rescan", hash });
    await settle(run);
    expect(credited(run, address)).toBe(ETHER);
  }));

test("a top-up without a status shares its block with a reverted payment", () =>
  play({ receipts: "before Byzantium" }, async (run, address) => {
    mine(run, run.traffic.pay(address, AMOUNT, PLAIN_TOKEN));
    await run.service.step();
    mine(run, lastSignedBy(run, TANK), run.traffic.send(address, { kind: "revert" }, { value: ETHER }));
    await settle(run);
    expect(credited(run, address)).toBe(AMOUNT);
  }));

test("a rescan shows a fee that the scan had given to the key's other transaction", () =>
  play({ lostReceipts: 1, tokens: [] }, async (run, address) => {
    const { traffic, service } = run;
    mine(run, traffic.pay(address, ETHER));
    await service.step();
    const theft = traffic.send(THIEF, { kind: "none" }, { from: address, nonce: 1, value: 1n, gas: 21_000n });
    mine(run, lastSignedBy(run, address), traffic.pay(address, ETHER), theft);
    await scanWithout(run, theft);
    await service.request({ kind: "rescan", hash: theft.hash });
    await settle(run);
    expect(credited(run, address)).toBe(2n * ETHER);
  }));

test("a reverted transfer has no receipt, in the block where a token shows its balances again", () =>
  play({ tokenTrick: "hides", lostReceipts: 1, autoSweep: false }, async (run, address) => {
    mine(run, run.traffic.pay(address, AMOUNT, PLAIN_TOKEN));
    mine(run, flip(run, "token_hides"));
    await settle(run);
    const reverted = revertedTransfer(run, address);
    mine(run, reverted, flip(run, "token_hides", false));
    await scanWithout(run, reverted);
    await settle(run);
    expect(credited(run, address)).toBe(AMOUNT);
  }));
