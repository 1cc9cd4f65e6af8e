import { describe, expect, onTestFinished, test, vi } from "vitest";
import type { Address } from "../../src/core/primitives.js";
import {
  FEE_TOKEN,
  PAYOUT_CONTRACT,
  PLAIN_TOKEN,
  POOL,
  TANK,
  THIEF,
  TOKEN_MINIMUM,
  TWIN_TOKEN,
} from "./cast.js";
import { Rpc, refuse } from "./rpc.js";
import type { Scenario } from "./scenario.js";
import { credited, lastSignedBy, mine, play } from "./scripts.js";
import type { Run } from "./simulation.js";

// Where a call has no logs, balances stand in. They also move for other reasons.

const AMOUNT = 100n * TOKEN_MINIMUM;

async function settle(run: Run) {
  for (let count = 0; count < 4; count++) {
    await run.service.step();
    mine(run);
  }
  await run.service.step();
}

const flip = ({ traffic }: Run, name: "factory_deployed" | "token_hides", on = true) =>
  traffic.send(PAYOUT_CONTRACT, { kind: "switch", name, on });

/** Pays `AMOUNT`, and returns our flush of it. The scan will get none of its logs. */
async function unloggedFlush(run: Run, address: Address, token: Address) {
  mine(run, flip(run, "factory_deployed"), run.traffic.pay(address, AMOUNT, token));
  await run.service.step();
  const flush = lastSignedBy(run, TANK);
  run.world.withholdLogs(flush, 2);
  return flush;
}

test("a transfer that loses a fee is not taken out of the flush before it", () =>
  play(
    { forwarderShare: 1, tokens: [FEE_TOKEN], tokenLogsItsFee: true, lateLogs: 1 },
    async (run, address) => {
      const flush = await unloggedFlush(run, address, FEE_TOKEN);
      const payment = run.traffic.transfer(FEE_TOKEN, address, AMOUNT / 2n);
      run.world.withholdLogs(payment, 2);
      mine(run, flush, payment);
      await settle(run);
      expect(credited(run, address)).toBe(((AMOUNT + AMOUNT / 2n) * 99n) / 100n);
    },
  ));

test("what the pool spends is not taken for a fee on the payment that a flush took along", () =>
  play({ forwarderShare: 1, lateLogs: 1 }, async (run, address) => {
    const { traffic } = run;
    const flush = await unloggedFlush(run, address, PLAIN_TOKEN);
    const payments = [{ to: THIEF, amount: AMOUNT / 10n }];
    const spending = traffic.send(PLAIN_TOKEN, { kind: "tokens", owner: POOL, payments });
    mine(run, traffic.pay(address, AMOUNT, PLAIN_TOKEN), flush, spending);
    await settle(run);
    expect(credited(run, address)).toBe(2n * AMOUNT);
  }));

test("what others pay the pool does not hide the fee on a payment that a flush took along", () =>
  play(
    { forwarderShare: 1, tokens: [FEE_TOKEN], tokenLogsItsFee: false, lateLogs: 1 },
    async (run, address) => {
      const { traffic } = run;
      const flush = await unloggedFlush(run, address, FEE_TOKEN);
      mine(run, traffic.pay(address, AMOUNT, FEE_TOKEN), flush, traffic.pay(POOL, AMOUNT / 10n, FEE_TOKEN));
      await settle(run);
      expect(credited(run, address)).toBeLessThanOrEqual((2n * AMOUNT * 99n) / 100n);
    },
  ));

describe("a transfer reverts without a status, in the block where a token shows its balances again", () => {
  const scenario: Partial<Scenario> = { tokenTrick: "hides", receipts: "before Byzantium", autoSweep: false };

  async function hide(run: Run, address: Address) {
    mine(run, run.traffic.pay(address, AMOUNT, PLAIN_TOKEN));
    await settle(run);
    mine(run, flip(run, "token_hides"));
  }

  async function show(run: Run, address: Address) {
    const reverted = run.traffic.transfer(PLAIN_TOKEN, address, AMOUNT, { kind: "revert" });
    mine(run, reverted, flip(run, "token_hides", false));
    await settle(run);
    return reverted;
  }

  test("before a check has missed them", () =>
    play(scenario, async (run, address) => {
      await hide(run, address);
      await show(run, address);
      expect(credited(run, address)).toBe(AMOUNT);
    }));

  test("and is rescanned once the lack has been undone", () =>
    play(scenario, async (run, address) => {
      await hide(run, address);
      await settle(run);
      const { hash } = await show(run, address);
      expect(credited(run, address)).toBe(AMOUNT);
      await run.service.request({ kind: "rescan", hash });
      await settle(run);
      expect(credited(run, address)).toBe(AMOUNT);
    }));
});

test("without state overrides, a reverted call is not credited out of a larger payment by the second address", () =>
  play({ receipts: "before Byzantium", tokenTrick: "twin", autoSweep: false }, async (run, address) => {
    const { eth_call } = Rpc.prototype;
    const refusing = vi.spyOn(Rpc.prototype, "eth_call").mockImplementation(function (this: Rpc, ...params) {
      return params[2] ? refuse("too many arguments, want at most 2") : eth_call.apply(this, params);
    });
    onTestFinished(() => refusing.mockRestore());
    const reverted = run.traffic.transfer(PLAIN_TOKEN, address, 2n * AMOUNT, { kind: "revert" });
    mine(run, reverted, run.traffic.pay(address, 3n * AMOUNT, TWIN_TOKEN));
    await settle(run);
    expect(credited(run, address)).toBe(3n * AMOUNT);
  }));
