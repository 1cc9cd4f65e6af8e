import { expect, test } from "vitest";
import { type Address, NATIVE } from "../../src/core/primitives.js";
import { ETHER, FACTORY, PAYOUT_CONTRACT, PLAIN_TOKEN, TOKEN_MINIMUM } from "./cast.js";
import { credited, deployFactory, mine, play, settle } from "./scripts.js";
import type { Run } from "./simulation.js";

// A forwarder's coin comes and goes within one block, so its balance shows neither move.

const flushAndPay = ({ traffic }: Run, address: Address, amount: bigint) =>
  traffic.send(FACTORY, {
    kind: "flush",
    asset: NATIVE,
    forwarders: [address],
    thenPays: { to: address, amount },
  });

const payInside = ({ traffic }: Run, to: Address, amount: bigint) =>
  traffic.send(PAYOUT_CONTRACT, { kind: "payout", payments: [{ to, amount, way: "call" }] });

test("a burned payment is not credited with the coin of later ones", () =>
  play(
    {
      forwarderShare: 1,
      tokens: [],
      lateLogs: 1,
      pinning: "ignores blocks",
      confirmations: 3,
      autoSweep: false,
    },
    async (run, address) => {
      const { world, traffic, watchdog } = run;
      mine(run, deployFactory(run));
      await settle(run);
      const early = [traffic.pay(address, ETHER), traffic.pay(address, 2n * ETHER)];
      for (const payment of early) {
        const burning = flushAndPay(run, address, 10n * payment.value);
        world.withholdLogs(burning, Infinity);
        mine(run, payment, burning);
      }
      const later = payInside(run, address, 9n * ETHER);
      mine(run, later);
      // By the time these blocks are scanned, the node gives only later balances.
      for (const _ of [1, 2, 3]) mine(run);
      await settle(run, 6);
      const rows = watchdog.rows("select hash from deposits where status = 'SUCCESS' order by seq");
      expect(rows).toEqual([...early, later].map(({ hash }) => ({ hash })));
    },
  ));

test("an untraced payment comes between our empty flush and our full one", () =>
  play({ forwarderShare: 1, traces: "none" }, async (run, address) => {
    const { world, traffic, service } = run;
    mine(
      run,
      deployFactory(run),
      traffic.pay(address, TOKEN_MINIMUM, PLAIN_TOKEN),
      traffic.pay(address, ETHER),
    );
    await service.step();
    const [empty, full] = [...world.signed.values()];
    mine(run, traffic.send(FACTORY, { kind: "flush", asset: PLAIN_TOKEN, forwarders: [address] }));
    mine(run, empty, payInside(run, address, ETHER / 2n), full);
    await settle(run, 6);
    expect(credited(run, address)).toBe(TOKEN_MINIMUM + (3n * ETHER) / 2n);
  }));
