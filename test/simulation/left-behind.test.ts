import { expect, test } from "vitest";
import type { Address } from "../../src/core/primitives.js";
import { FACTORY, PLAIN_TOKEN, TANK, TOKEN_MINIMUM } from "./cast.js";
import { credited, deployFactory, lastSignedBy, mine, play, settle } from "./scripts.js";
import type { Run } from "./simulation.js";

// In each of these, tokens once stayed on an address with no sweep waiting for them.

const AMOUNT = 20n * TOKEN_MINIMUM;

const flush = ({ traffic }: Run, address: Address) =>
  traffic.send(FACTORY, { kind: "flush", asset: PLAIN_TOKEN, forwarders: [address] });

test("a flush whose receipt is late does not take a payment that came after it in its block", () =>
  play({ forwarderShare: 1, lostReceipts: 1, pinning: "ignores blocks" }, async (run, address) => {
    const { traffic, world, service } = run;
    mine(run, deployFactory(run), traffic.pay(address, 3n * AMOUNT, PLAIN_TOKEN));
    await service.step();
    const late = lastSignedBy(run, TANK);
    mine(run, late, traffic.pay(address, AMOUNT, PLAIN_TOKEN));
    // The scan goes on without it, and the balance check that follows gets it.
    world.withholdReceipt(late, 16);
    await settle(run, 6);
    expect(credited(run, address)).toBe(4n * AMOUNT);
  }));

test("a flush and a later, smaller payment never get their receipts", () =>
  play({ forwarderShare: 1, lostReceipts: 1 }, async (run, address) => {
    const { traffic, world } = run;
    const unseen = [flush(run, address), traffic.pay(address, AMOUNT, PLAIN_TOKEN)];
    for (const each of unseen) world.withholdReceipt(each);
    mine(run, deployFactory(run), traffic.pay(address, 3n * AMOUNT, PLAIN_TOKEN));
    mine(run, unseen[0]);
    mine(run, traffic.pay(address, AMOUNT, PLAIN_TOKEN), flush(run, address));
    mine(run, unseen[1]);
    await settle(run, 12);
  }));
