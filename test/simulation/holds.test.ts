import { expect, test } from "vitest";
import { ETHER, PAYOUT_CONTRACT } from "./cast.js";
import { mine, play, settle } from "./scripts.js";
import type { Run } from "./simulation.js";

const requestCheck = ({ service }: Run) => service.request({ kind: "check", next: 1, last: 1 });

test("a held payment without a hash stays held when a reorg gives it a new id", () =>
  play({ traces: "none", autoSweep: false }, async (run, address) => {
    const { world, traffic, service, watchdog, compliance } = run;
    const deposits = () =>
      watchdog.rows<{ id: string }>("select id, status, held from deposits order by seq");
    const payments = [{ to: address, amount: ETHER, way: "call" }] as const;
    const payment = traffic.send(PAYOUT_CONTRACT, { kind: "payout", payments });
    await service.step();
    mine(run, payment);
    await requestCheck(run);
    await service.step();
    await compliance.hold(deposits()[0].id);

    world.chain.rollBack(1);
    mine(run);
    mine(run, payment);
    await service.step();
    await requestCheck(run);
    await service.request({ kind: "collect" });
    await settle(run);
    expect(deposits()).toMatchObject([
      { status: "FAILED", held: 1 },
      { status: "SUCCESS", held: 1 },
    ]);
    expect(world.signed.size).toBe(0);
  }));
