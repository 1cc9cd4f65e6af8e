import { expect, test } from "vitest";
import { PLAIN_TOKEN, TANK, TOKEN_MINIMUM } from "./cast.js";
import { credited, deployFactory, lastSignedBy, mine, play, settle } from "./scripts.js";

// In each of these, tokens once stayed on an address with no sweep waiting for them.

const AMOUNT = 20n * TOKEN_MINIMUM;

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
