import { expect, onTestFinished, test, vi } from "vitest";
import { ETHER, TANK } from "./cast.js";
import { Rpc, refuse } from "./rpc.js";
import type { Scenario } from "./scenario.js";
import { credited, deployFactory, lastSignedBy, mine, play } from "./scripts.js";
import type { Run } from "./simulation.js";
import type { Item } from "./transactions.js";

// A node that ignores the block named gives blocks from one fork, and balances from another of the same length.

const BLIND: Partial<Scenario> = { pinning: "ignores blocks", traces: "none", tokens: [] };

const { answer } = Rpc.prototype;

/** One step, after a block with `items`. Balances come from its rival, which also holds `lost`. */
async function stepBesideFork(
  run: Run,
  lost: Item,
  items: Item[] = [],
  isRefused = (_params: readonly unknown[]) => false,
) {
  const { world, service } = run;
  mine(run, ...items, lost);
  const fork = new Rpc(world, world.chain.head);
  world.chain.rollBack(1);
  mine(run, ...items);
  const node = vi.spyOn(Rpc.prototype, "answer").mockImplementation(function (this: Rpc, method, params) {
    if (isRefused(params)) refuse("internal error");
    return answer.call(["eth_call", "eth_getBalance"].includes(method) ? fork : this, method, params);
  });
  onTestFinished(() => node.mockRestore());
  await service.step();
  node.mockRestore();
}

test("a payment shows in two lost forks, with a sound check in between", () =>
  play(BLIND, async (run, address) => {
    const payment = run.traffic.pay(address, ETHER);
    await stepBesideFork(run, payment);
    mine(run);
    await run.service.step();
    await stepBesideFork(run, payment);
    expect(credited(run, address)).toBe(0n);
  }));

test("a passing error meets the question about a block that does not exist", () =>
  play(BLIND, async (run, address) => {
    let hasAnsweredSince = false;
    await stepBesideFork(run, run.traffic.pay(address, ETHER), [], ([holder]) => {
      hasAnsweredSince ||= holder === address;
      return !hasAnsweredSince && holder === `0x${"de".repeat(20)}`;
    });
    expect(credited(run, address)).toBe(0n);
  }));

test("a lack turns into a surplus once a flush's late logs are read", () =>
  play({ ...BLIND, forwarderShare: 1, lateLogs: 1 }, async (run, address) => {
    mine(run, deployFactory(run), run.traffic.pay(address, 3n * ETHER));
    await run.service.step();
    const flush = lastSignedBy(run, TANK);
    run.world.withholdLogs(flush, 2);
    await stepBesideFork(run, { source: "reward", index: 1, to: address, amount: ETHER }, [flush]);
    expect(credited(run, address)).toBe(3n * ETHER);
  }));
