import { expect } from "vitest";
import type { Address } from "../../src/core/primitives.js";
import { ETHER } from "./cast.js";
import type { Run } from "./simulation.js";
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
