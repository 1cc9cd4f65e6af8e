import { expect } from "vitest";
import type { Address } from "../../src/core/primitives.js";
import { ETHER } from "./cast.js";
import type { Scenario } from "./scenario.js";
import { type Run, simulateScript } from "./simulation.js";
import type { Item, Transaction } from "./transactions.js";

/** Mines these items and no others. */
export function mine({ world }: Run, ...items: Item[]) {
  world.waiting = [];
  world.chain.mine(items, world.baseFee);
}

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
