import { expect, onTestFinished, test, vi } from "vitest";
import { type Address, NATIVE } from "../../src/core/primitives.js";
import {
  CUSTOMER,
  ETHER,
  FACTORY,
  FEE_TOKEN,
  GWEI,
  PAYOUT_CONTRACT,
  PLAIN_TOKEN,
  POOL,
  TANK,
  THIEF,
  TOKEN_MINIMUM,
  TWIN_TOKEN,
} from "./cast.js";
import { Rpc } from "./rpc.js";
import { credited, deployFactory, lastSignedBy, mine, play } from "./scripts.js";
import type { Run } from "./simulation.js";
import type { Item } from "./transactions.js";

// In each of these, a seed once had the service credit more than was paid, or spend without end.

/** By two transfers each, so that only logs show them. */
function payTwice({ traffic }: Run, token: Address, ...addresses: Address[]) {
  const payments = [...addresses, ...addresses].map((to) => ({ to, amount: TOKEN_MINIMUM }));
  return traffic.send(token, { kind: "tokens", owner: CUSTOMER, payments });
}

const rebase = ({ traffic }: Run, ...holders: Address[]) =>
  traffic.send(PAYOUT_CONTRACT, { kind: "rebase", holders });

test("a node that ignores the block named answers from a new block of the same number", () =>
  play({ pinning: "ignores blocks", traces: "none", tokens: [] }, async (run, address) => {
    const { world, traffic, service } = run;
    await service.step();
    mine(run);
    const reorg = vi.spyOn(Rpc.prototype, "eth_call").mockImplementationOnce((...params) => {
      world.chain.rollBack(1);
      mine(run, traffic.pay(address, ETHER));
      return new Rpc(world, world.chain.head).eth_call(...params);
    });
    onTestFinished(() => reorg.mockRestore());
    await service.step();
    expect(reorg).toHaveBeenCalled();
    expect(credited(run, address)).toBe(0n);
  }));

test("late logs that are read for one address also explain another's first tokens", () =>
  play({ tokenTrick: "rebases" }, async (run, first) => {
    const second = await run.service.issue();
    const payment = payTwice(run, PLAIN_TOKEN, first, second);
    // The scan and the first address's rescan get no logs.
    run.world.withholdLogs(payment, 2);
    mine(run, payment, rebase(run, first, second));
    mine(run);
    await run.service.step();
    expect([first, second].map((address) => credited(run, address))).toEqual([
      2n * TOKEN_MINIMUM,
      2n * TOKEN_MINIMUM,
    ]);
  }));

test("a payment with late logs has covered the fee of another in its block", () =>
  play({ tokens: [FEE_TOKEN], tokenLogsItsFee: false, lateLogs: 1 }, async (run, address) => {
    const late = payTwice(run, FEE_TOKEN, address);
    run.world.withholdLogs(late, 1);
    mine(run, late, run.traffic.pay(address, TOKEN_MINIMUM, FEE_TOKEN));
    mine(run);
    await run.service.step();
    expect(credited(run, address)).toBe((3n * TOKEN_MINIMUM * 99n) / 100n);
  }));

test("a stranger's flush without logs burns a payment, just ahead of our flush", () =>
  play({ forwarderShare: 1, tokens: [], lateLogs: 1 }, async (run, address) => {
    const { world, traffic, service } = run;
    mine(run, deployFactory(run), traffic.pay(address, ETHER));
    await service.step();
    const thenPays = { to: address, amount: GWEI };
    const strangers = traffic.send(FACTORY, {
      kind: "flush",
      asset: NATIVE,
      forwarders: [address],
      thenPays,
    });
    world.withholdLogs(strangers, 9);
    mine(run, strangers, lastSignedBy(run, TANK));
    await service.step();
    expect(credited(run, address)).toBe(ETHER);
  }));

test("a token grows in the block that replaces the one it was listed in", () =>
  play({ tokenTrick: "rebases" }, async (run, address) => {
    run.world.chain.rollBack(2);
    mine(run, run.traffic.pay(address, TOKEN_MINIMUM, PLAIN_TOKEN), rebase(run, address));
    for (const _ of [1, 2]) mine(run);
    for (const _ of [1, 2]) await run.service.step();
    expect(credited(run, address)).toBe(TOKEN_MINIMUM);
  }));

test("two receipts understate their fees, and a payment comes between the two transactions", () =>
  play({ receipts: "price too low", tokens: [] }, async (run, address) => {
    const { traffic, service } = run;
    mine(run, traffic.pay(address, ETHER));
    await service.step();
    const sweep = lastSignedBy(run, address);
    const theft = traffic.send(THIEF, { kind: "none" }, { from: address, nonce: 1, value: 1n, gas: 21_000n });
    mine(run, sweep, traffic.pay(address, ETHER), theft);
    await service.step();
    expect(credited(run, address)).toBe(2n * ETHER);
  }));

test("a reverted payment without a status comes while a reverted sweep's coin is in doubt", () =>
  play(
    { receipts: "before Byzantium", pinning: "ignores blocks", poolIsContract: true, tokens: [] },
    async (run, address) => {
      const { traffic, service } = run;
      mine(run, traffic.pay(address, ETHER));
      await service.step();
      const rejecting = traffic.send(PAYOUT_CONTRACT, { kind: "switch", name: "pool_rejects", on: true });
      mine(
        run,
        rejecting,
        lastSignedBy(run, address),
        traffic.send(address, { kind: "revert" }, { value: ETHER / 100n }),
      );
      await service.step();
      expect(credited(run, address)).toBe(ETHER);
    },
  ));

test("two of our flushes have no logs, and a rescan shows which one took the coin", () =>
  play({ forwarderShare: 1, traces: "none", lateLogs: 1 }, async (run, address) => {
    const { world, traffic, service } = run;
    mine(
      run,
      deployFactory(run),
      traffic.pay(address, TOKEN_MINIMUM, PLAIN_TOKEN),
      traffic.pay(address, ETHER),
    );
    await service.step();
    const [tokenFlush, coinFlush] = [...world.signed.values()];
    expect(tokenFlush.action).toMatchObject({ asset: PLAIN_TOKEN });
    expect(coinFlush.action).toMatchObject({ asset: NATIVE });
    world.withholdLogs(tokenFlush, 2);
    mine(run, tokenFlush, coinFlush);
    await service.step();
    await service.request({ kind: "rescan", hash: tokenFlush.hash });
  }));

test("a rescan shows a flush of a token's second address, in which nothing was ever paid", () =>
  play(
    { forwarderShare: 1, tokenTrick: "twin that logs", autoSweep: false, lateLogs: 1 },
    async (run, address) => {
      const { world, traffic, service } = run;
      mine(run, deployFactory(run), traffic.pay(address, TOKEN_MINIMUM, PLAIN_TOKEN));
      const flush = traffic.send(FACTORY, { kind: "flush", asset: TWIN_TOKEN, forwarders: [address] });
      world.withholdLogs(flush, 1);
      mine(run, flush);
      await service.step();
      await service.request({ kind: "rescan", hash: flush.hash });
    },
  ));

test("of two unproven payments, the one that is exactly what is missing has failed", () =>
  play({ receipts: "before Byzantium", tokens: [] }, async (run, address) => {
    const { traffic, service, watchdog } = run;
    const reverted = traffic.send(address, { kind: "revert" }, { value: 2n * ETHER });
    const real = traffic.pay(address, ETHER);
    mine(run, reverted, real);
    await service.step();
    expect(watchdog.rows("select hash from deposits")).toEqual([{ hash: real.hash }]);
  }));

test("a surplus that was stolen draws no endless top-ups, and holds back no later deposit", () =>
  play({ receipts: "before Byzantium", pinning: "ignores blocks", traces: "none" }, async (run, address) => {
    const { world, traffic, service, watchdog } = run;
    const stepAfter = async (...items: Item[]) => {
      mine(run, ...items);
      await service.step();
    };
    await stepAfter(traffic.pay(address, ETHER));
    // Nothing proves this sweep, so the unseen coin that follows may be its money.
    await stepAfter(lastSignedBy(run, address));
    await stepAfter({ source: "reward", index: 1, to: address, amount: 2n * ETHER });
    // Such a node has to show it at a second block.
    await stepAfter();
    expect(watchdog.rows("select reason from surpluses")).toEqual([{ reason: "sweep_in_doubt" }]);
    const theft = { from: address, nonce: 1, value: 2n * ETHER - 21_000n * GWEI, gas: 21_000n };
    await stepAfter(traffic.send(THIEF, { kind: "none" }, theft));
    await stepAfter(traffic.pay(address, TOKEN_MINIMUM, PLAIN_TOKEN), traffic.pay(address, ETHER));
    await stepAfter(lastSignedBy(run, address));
    expect(world.chain.head.state.balance(POOL, NATIVE)).toBeGreaterThan(ETHER);
  }));

test("a reverted payment without a status does not take a smaller, unseen one for its own", () =>
  play({ receipts: "before Byzantium", traces: "none", tokens: [] }, async (run, address) => {
    const reverted = run.traffic.send(address, { kind: "revert" }, { value: 5n * ETHER });
    mine(run, reverted, { source: "reward", index: 1, to: address, amount: ETHER });
    await run.service.step();
    expect(run.watchdog.rows("select hash, amount from deposits")).toEqual([
      { hash: null, amount: `${ETHER}` },
    ]);
  }));

test("a payment's logs are late, and a stranger flushes it by the token's second address", () =>
  play({ forwarderShare: 1, tokenTrick: "twin", confirmations: 2, lateLogs: 1 }, async (run, address) => {
    const { world, traffic, service } = run;
    const payment = payTwice(run, PLAIN_TOKEN, address);
    world.withholdLogs(payment, 1);
    mine(run, deployFactory(run), payment);
    mine(run, traffic.send(FACTORY, { kind: "flush", asset: TWIN_TOKEN, forwarders: [address] }));
    await service.step();
    await service.request({ kind: "rescan", hash: payment.hash });
    for (const _ of [1, 2]) mine(run);
    for (const _ of [1, 2]) await service.step();
    expect(credited(run, address)).toBe(2n * TOKEN_MINIMUM);
  }));

test("a token logs a payment under both its addresses, in the block of our flush", () =>
  play({ forwarderShare: 1, tokenTrick: "twin that logs" }, async (run, address) => {
    const { traffic, service } = run;
    mine(run, deployFactory(run), traffic.pay(address, TOKEN_MINIMUM, PLAIN_TOKEN));
    await service.step();
    mine(run, lastSignedBy(run, TANK), traffic.pay(address, 7n * TOKEN_MINIMUM, PLAIN_TOKEN));
    await service.step();
    expect(credited(run, address)).toBe(8n * TOKEN_MINIMUM);
  }));

test("a little is spent of the coin that a reverted sweep without a status only seems to have moved", () =>
  play(
    { receipts: "before Byzantium", pinning: "ignores blocks", poolIsContract: true, tokens: [] },
    async (run, address) => {
      const { traffic, service } = run;
      mine(run, traffic.pay(address, ETHER));
      await service.step();
      const rejecting = traffic.send(PAYOUT_CONTRACT, { kind: "switch", name: "pool_rejects", on: true });
      mine(run, rejecting, lastSignedBy(run, address));
      const theft = { from: address, nonce: 1, value: ETHER / 100n, gas: 21_000n };
      mine(run, traffic.send(THIEF, { kind: "none" }, theft));
      mine(run);
      await service.step();
      expect(credited(run, address)).toBe(ETHER);
    },
  ));

test("a reverted call without a status is not credited for what came by the token's second address", () =>
  play({ receipts: "before Byzantium", tokenTrick: "twin" }, async (run, address) => {
    const { traffic, service } = run;
    const reverted = traffic.transfer(PLAIN_TOKEN, address, 100n, { kind: "revert" });
    mine(run, reverted, traffic.pay(address, 100n, TWIN_TOKEN));
    await service.step();
    expect(credited(run, address)).toBe(100n);
  }));

test("a token's unlogged fee is not credited beside a flush whose logs are late", () =>
  play(
    { forwarderShare: 1, tokens: [FEE_TOKEN], tokenLogsItsFee: false, lateLogs: 1 },
    async (run, address) => {
      const { world, traffic, service } = run;
      mine(run, deployFactory(run), traffic.pay(address, 100n * TOKEN_MINIMUM, FEE_TOKEN));
      await service.step();
      const flush = lastSignedBy(run, TANK);
      world.withholdLogs(flush, 5);
      mine(run, traffic.pay(address, 100n * TOKEN_MINIMUM, FEE_TOKEN), flush);
      await service.step();
      expect(credited(run, address)).toBeLessThanOrEqual(198n * TOKEN_MINIMUM);
      expect(credited(run, address)).toBeGreaterThan(196n * TOKEN_MINIMUM);
    },
  ));

test("a payment by a token's first address does not undo a theft in the books of its second", () =>
  play({ tokenTrick: "twin", confirmations: 3, autoSweep: false }, async (run, address) => {
    const { traffic, service, watchdog } = run;
    const stepAfter = async (...items: Item[]) => {
      mine(run, ...items);
      await service.request({ kind: "check", next: 1, last: 1 });
      await service.step();
    };
    const lacks = () =>
      watchdog.rows("select amount from entries where asset = ? and kind = 'outflow'", TWIN_TOKEN);
    await stepAfter(traffic.pay(address, 2n * TOKEN_MINIMUM, TWIN_TOKEN));
    const payments = [{ to: THIEF, amount: TOKEN_MINIMUM }];
    await stepAfter(traffic.send(PLAIN_TOKEN, { kind: "tokens", owner: address, payments }));
    for (const _ of [1, 2, 3]) await stepAfter();
    expect(lacks()).toEqual([{ amount: String(TOKEN_MINIMUM) }]);
    await stepAfter(traffic.pay(address, 5n * TOKEN_MINIMUM, PLAIN_TOKEN));
    for (const _ of [1, 2, 3]) await stepAfter();
    expect(lacks()).toEqual([{ amount: String(TOKEN_MINIMUM) }]);
  }));

test.each([
  ["less than", TOKEN_MINIMUM / 2n],
  ["a little more than", (3n * TOKEN_MINIMUM) / 2n],
])(
  "a reverted call without a status, for %s a balance grows in its block, is not credited",
  (_case, amount) =>
    play({ receipts: "before Byzantium", tokenTrick: "rebases", autoSweep: false }, async (run, address) => {
      const { traffic, service } = run;
      mine(run, traffic.pay(address, 100n * TOKEN_MINIMUM, PLAIN_TOKEN));
      mine(run, traffic.transfer(PLAIN_TOKEN, address, amount, { kind: "revert" }), rebase(run, address));
      await service.step();
      expect(credited(run, address)).toBe(100n * TOKEN_MINIMUM);
    }),
);
