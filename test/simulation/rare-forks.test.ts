import { expect, test, vi } from "vitest";
import {
  ETHER,
  FEE_TOKEN,
  GWEI,
  PAYOUT_CONTRACT,
  PLAIN_TOKEN,
  TANK,
  TOKEN_MINIMUM,
  USUAL_TIP,
} from "./cast.js";
import { Rpc } from "./rpc.js";
import { begin, credited, lastSignedBy, mine, play } from "./scripts.js";
import { simulateScript } from "./simulation.js";
import type { Item } from "./transactions.js";

// Each of these came up in one seed of thousands. They are scripts, since any change gives a seed another run.

test("a sweep sized on a fork without its top-up leaves that gas behind, and loses nothing", async () => {
  const { violations } = await simulateScript({}, async (run) => {
    const { world, traffic, service } = run;
    const address = await begin(run);
    mine(run, traffic.pay(address, TOKEN_MINIMUM, PLAIN_TOKEN));
    await service.step();
    const topUp = lastSignedBy(run, TANK);
    mine(run, traffic.pay(address, ETHER));
    mine(run, topUp);
    await service.step();
    const tokenSweep = lastSignedBy(run, address);

    world.chain.rollBack(1);
    mine(run, tokenSweep);
    await service.step();
    const coinSweep = lastSignedBy(run, address);
    expect(coinSweep.nonce).toBe(1);
    world.chain.rollBack(1);
    mine(run, topUp, tokenSweep, coinSweep);
  });
  expect(violations).toEqual([]);
});

test.each(["call", "none"] as const)(
  "old bytes that move an unconfirmed deposit hold up no confirmed one (traces: %s)",
  async (traces) => {
    const { violations } = await simulateScript({ confirmations: 3, traces }, async (run) => {
      const { world, traffic, service } = run;
      const address = await begin(run);
      const first = traffic.pay(address, 2n * ETHER);
      for (const items of [[first], [], []]) mine(run, ...items);
      await service.step();
      const oldBytes = lastSignedBy(run, address);

      world.chain.rollBack(3);
      const unseen = { source: "reward", index: 1, to: address, amount: ETHER } as const;
      for (const items of [[unseen], [], [], [first, oldBytes]]) mine(run, ...items);
      await service.step();
      const next = lastSignedBy(run, address);
      expect(next.value + next.gas * next.maxFee).toBe(ETHER);
    });
    expect(violations).toEqual([]);
  },
);

test("a deposit that follows old bytes in their block is not taken for swept by them", async () => {
  const { violations } = await simulateScript({}, async (run) => {
    const { world, traffic, service } = run;
    const address = await begin(run);
    mine(run, traffic.pay(address, TOKEN_MINIMUM, PLAIN_TOKEN));
    mine(run, traffic.pay(address, ETHER));
    mine(run, traffic.pay(address, ETHER / 20_000n));
    await service.step();
    const [topUp, oldBytes] = [lastSignedBy(run, TANK), lastSignedBy(run, address)];

    // The old bytes now take the top-up in place of the deposit that is gone.
    world.chain.rollBack(1);
    mine(run, topUp);
    mine(run, oldBytes, traffic.pay(address, ETHER / 100_000n));
    expect(world.chain.head.receipts).toHaveLength(2);
    await service.step();
  });
  expect(violations).toEqual([]);
});

test("a tip that the node refuses is raised, although the fee cap is at MAX_FEE_GWEI already", async () => {
  const leastTip = Number(3n * USUAL_TIP);
  const { violations } = await simulateScript({ maxFeeGwei: 40, leastTip }, async (run) => {
    const { world, traffic, service } = run;
    const address = await begin(run);
    world.baseFee = 36n * GWEI;
    mine(run, traffic.pay(address, TOKEN_MINIMUM, PLAIN_TOKEN));
    await service.step();
    expect(lastSignedBy(run, TANK)).toMatchObject({ maxFee: 40n * GWEI, tip: USUAL_TIP });
  });
  expect(violations).toEqual([]);
});

test("funds that an earlier transaction claims are not taken for a fee on top of gas", async () => {
  const { violations } = await simulateScript({ poolIsContract: true, bumpAfterBlocks: 1 }, async (run) => {
    const { world, traffic, service, watchdog } = run;
    const address = await begin(run);
    mine(run, traffic.pay(address, ETHER));
    await service.step();
    const first = lastSignedBy(run, address);
    mine(run, traffic.pay(address, ETHER));
    mine(run, first);
    await service.step();
    // The second sweep takes along the gas that the first did not use, and a reorg promises that again.
    world.chain.rollBack(1);
    for (const _ of [1, 2, 3]) {
      mine(run);
      await service.step();
    }
    expect(watchdog.rows("select 1 from attempts where refusal like '%insufficient funds%'")).not.toEqual([]);
    expect(watchdog.rows("select distinct extra_fee from attempts where transaction_id = 2")).toEqual([
      { extra_fee: "0" },
    ]);
  });
  expect(violations).toEqual([]);
});

test.each(["ignores blocks", "ignores hashes"] as const)(
  "a node that %s, and states balances from a lost fork's block of the same number, invents no deposit",
  (pinning) =>
    play({ pinning, traces: "none", tokens: [] }, async (run, address) => {
      const { world, traffic, service } = run;
      mine(run, traffic.pay(address, ETHER));
      const lost = new Rpc(world, world.chain.head);
      world.chain.rollBack(1);
      mine(run);
      const spies = (["eth_call", "eth_getBalance"] as const).map((method) => {
        const honest = Rpc.prototype[method] as (...params: unknown[]) => never;
        // As a load balancer would, one of whose nodes takes the calls by hash and has not left that fork.
        return vi.spyOn(Rpc.prototype, method).mockImplementation(function (this: Rpc, ...params: unknown[]) {
          const isMisrouted = pinning === "ignores blocks" || typeof params[1] === "object";
          return honest.apply(isMisrouted ? lost : this, params);
        });
      });
      await service.step().finally(() => spies.map((spy) => spy.mockRestore()));
      expect(credited(run, address)).toBe(0n);
    }),
);

test("two payments are mined again in another order, ahead of a sweep that was given up", () =>
  play({}, async (run, address) => {
    const { world, traffic, service, watchdog } = run;
    const stepAfter = async (...items: Item[]) => {
      mine(run, ...items);
      await service.step();
    };
    const [large, small] = [4n * TOKEN_MINIMUM, 1n].map((amount) =>
      traffic.pay(address, amount, PLAIN_TOKEN),
    );
    await stepAfter(large);
    const topUp = lastSignedBy(run, TANK);
    await stepAfter(topUp, small);
    const sweep = lastSignedBy(run, address);
    world.chain.rollBack(2);
    mine(run, traffic.pay(address, 3n * TOKEN_MINIMUM, PLAIN_TOKEN));
    mine(run);
    await stepAfter(topUp, small, large, sweep);
    const waiting =
      "select d.amount from deposits d join sweeps s on s.id = sweep_id where s.block_number is null";
    expect(watchdog.rows(waiting)).toEqual([{ amount: `${4n * TOKEN_MINIMUM}` }]);
  }));

test("a lost fork's sweep takes a pending deposit, and the next sweep takes its dust", () =>
  play({ confirmations: 3, traces: "none", poolIsContract: true }, async (run, address) => {
    const { world, traffic, service } = run;
    await service.step();
    const early = traffic.pay(address, 9n * ETHER);
    const payments = [{ to: address, amount: ETHER, way: "call" }] as const;
    mine(run, early);
    for (const _ of [1, 2]) mine(run);
    await service.step();
    const lost = lastSignedBy(run, address);

    world.chain.rollBack(3);
    mine(run, traffic.send(PAYOUT_CONTRACT, { kind: "payout", payments }));
    mine(run, early);
    mine(run, lost);
    await service.request({ kind: "check", next: 1, last: 1 });
    await service.step();
    expect(lastSignedBy(run, address).nonce).toBe(1);
    for (const _ of [1, 2]) mine(run);
    await service.step();
    expect(credited(run, address)).toBe(10n * ETHER);
  }));

test("old bytes that sweep deposits which are still overstated are given all of them", async () => {
  await play({ tokens: [FEE_TOKEN], tokenLogsItsFee: false, blocksOfState: 3 }, async (run, address) => {
    const { world, traffic, service, watchdog } = run;
    const payments = [100n, 1_000n * TOKEN_MINIMUM].map((amount) => traffic.pay(address, amount, FEE_TOKEN));
    mine(run, ...payments);
    await service.step();
    const topUp = lastSignedBy(run, TANK);
    mine(run, topUp);
    await service.step();
    const oldBytes = lastSignedBy(run, address);

    world.chain.rollBack(2);
    for (const items of [[], payments, [topUp, oldBytes], [], [], [], []]) mine(run, ...items);
    mine(run, traffic.pay(address, 100n, FEE_TOKEN));
    await service.step();
    await service.step();
    const sweeps = watchdog.rows(
      "select sweeps.hash from sweeps join deposits on sweep_id = sweeps.id order by deposits.seq",
    );
    expect(sweeps).toEqual([{ hash: oldBytes.hash }, { hash: oldBytes.hash }, { hash: null }]);
  });
});
