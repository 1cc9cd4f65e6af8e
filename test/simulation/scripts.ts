import { expect } from "vitest";
import type { Address } from "../../src/core/primitives.js";
import { ETHER, PAYOUT_CONTRACT } from "./cast.js";
import type { Scenario } from "./scenario.js";
import { type Run, simulateScript } from "./simulation.js";
import type { Item, Transaction } from "./transactions.js";

/** Mines these items and no others. */
export function mine({ world }: Run, ...items: Item[]) {
  world.waiting = [];
  world.chain.mine(items, world.baseFee);
}

export async function settle(run: Run, blocks = 3) {
  for (let count = 0; count < blocks; count++) {
    await run.service.step();
    mine(run);
  }
  await run.service.step();
}

/** The node gives these receipts only after the scan has stopped waiting for them. */
export async function scanWithout({ world, service, watchdog }: Run, ...lost: Transaction[]) {
  const isScanned = () =>
    watchdog.rows("select 1 from progress where scanned_hash = ?", world.chain.head.hash).length > 0;
  for (const each of lost) world.withholdReceipt(each);
  for (let steps = 0; steps < 20 && !isScanned(); steps++) await service.step();
  expect(isScanned()).toBe(true);
  for (const each of lost) world.withholdReceipt(each, 0);
}

export const deployFactory = ({ traffic }: Run) =>
  traffic.send(PAYOUT_CONTRACT, { kind: "switch", name: "factory_deployed", on: true });

export function lastSignedBy({ world }: Run, sender: Address) {
  const transaction = [...world.signed.values()].findLast(({ from }) => from === sender);
  expect(transaction).toBeDefined();
  return transaction as Transaction;
}

export function begin(run: Run) {
  run.traffic.fillTank(ETHER);
  run.world.mine();
  return run.service.issue();
}

/** Plays a script with one address, and expects that no rule is broken. */
export async function play(
  changes: Partial<Scenario>,
  script: (run: Run, address: Address) => Promise<void>,
) {
  const { violations } = await simulateScript(changes, async (run) => script(run, await begin(run)));
  expect(violations).toEqual([]);
}

export function credited({ watchdog }: Run, address: Address) {
  return watchdog
    .rows<{ amount: string }>("select amount from deposits where address = ? and status = 'SUCCESS'", address)
    .reduce((all, { amount }) => all + BigInt(amount), 0n);
}
