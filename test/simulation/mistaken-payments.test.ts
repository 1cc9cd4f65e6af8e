import { expect, test } from "vitest";
import { ETHER } from "./cast.js";
import { credited, mine, play, scanWithout, settle } from "./scripts.js";

// Without receipts, and with one balance for both blocks, nothing tells which of the two arrived.
test.each(["before", "after"])(
  "a rescan credits nothing more for a payment %s a reverted one of the same amount",
  (order) =>
    play(
      { pinning: "ignores blocks", lostReceipts: 1, tokens: [], traces: "none", autoSweep: false },
      async (run, address) => {
        const { traffic, service } = run;
        await service.step();
        const real = traffic.pay(address, ETHER);
        const reverted = traffic.send(address, { kind: "revert" }, { value: ETHER });
        for (const each of order === "before" ? [real, reverted] : [reverted, real]) mine(run, each);
        mine(run);
        await scanWithout(run, real, reverted);
        await settle(run);
        await service.request({ kind: "rescan", hash: real.hash });
        await settle(run);
        expect(credited(run, address)).toBe(ETHER);
      },
    ),
);
