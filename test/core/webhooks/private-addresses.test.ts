import { describe, expect, test } from "vitest";
import { addEndpoint } from "../../../src/core/webhooks/endpoints.js";
import { includesPrivate, isPrivateAddress } from "../../../src/core/webhooks/private-addresses.js";
import { startReceiver } from "../../support/receiver.js";
import { waitFor } from "../../support/wait.js";
import { baseSettings, deliveriesIn, emit, installedStore, operatorAt, startDispatcher } from "./harness.js";

// The addresses in this block are only ever text: nothing resolves them or connects to them.
describe("the classifier", () => {
  const privateV4 = `0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 127.0.0.1 127.255.255.254 169.254.0.1 172.16.0.1
    172.31.255.255 192.0.0.1 192.168.1.1 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255`.split(/\s+/);
  const publicV4 = "9.255.255.255 11.0.0.0 100.128.0.0 172.15.255.255 172.32.0.0 192.169.0.0".split(" ");
  const forms = (v4: string) => [v4, `::ffff:${v4}`, `64:ff9b::${v4}`];

  test("finds private IPv4 addresses, plain, IPv4-mapped and behind NAT64", () => {
    expect(privateV4.flatMap(forms).filter((address) => !isPrivateAddress(address))).toEqual([]);
  });

  test("finds private IPv6 addresses, and tunnels that could hide any address", () => {
    const addresses = `:: ::1 fe80::1 fe80::1%eth0 fc00::1 fd12::1 fec0::1 ff02::1 ::7f00:1 ::ffff:7f00:1
      ::ffff:0:a00:1 64:ff9b::a00:1 64:ff9b:1::b00:1 2002:7f00:1:: 2001::1 2001:db8::1`.split(/\s+/);
    expect(addresses.filter((address) => !isPrivateAddress(address))).toEqual([]);
  });

  test("passes public addresses, up to the edges of the private ranges", () => {
    expect([...publicV4.flatMap(forms), "2a00::1", "2600::1"].filter(isPrivateAddress)).toEqual([]);
  });

  test("does not pass what it cannot read", () => {
    expect(["", "host", "11.1", "0xb.0.0.1"].filter((address) => !isPrivateAddress(address))).toEqual([]);
  });

  test("counts a host as private if any one of its addresses is", () => {
    const [open, closed] = [
      { address: "11.0.0.0", family: 4 },
      { address: "::1", family: 6 },
    ];
    expect([includesPrivate([open]), includesPrivate([open, closed])]).toEqual([false, true]);
  });
});

describe("a server on loopback", () => {
  const hosts = ["127.0.0.1", "localhost", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]"];
  const guarded = { ...baseSettings, webhookAllowPrivate: false };

  test("cannot be added, however its address is written", async () => {
    const [store, receiver] = [await installedStore(), await startReceiver()];
    for (const host of hosts) {
      const adding = addEndpoint(store.write, guarded, `http://${host}:${receiver.port}/`);
      await expect(adding, host).rejects.toMatchObject({ statusCode: 400, code: "private_address" });
    }
  });

  test("is not connected to by an endpoint that was added earlier, but is by WEBHOOK_URL", async () => {
    const [store, inner, operator] = [await installedStore(), await startReceiver(), await startReceiver()];
    for (const host of hosts) await addEndpoint(store.write, baseSettings, `http://${host}:${inner.port}/`);
    await emit(store, "a1");
    startDispatcher(store, { ...guarded, ...operatorAt(operator.url), webhookRetrySeconds: [] });

    await waitFor(async () => (await deliveriesIn(store)).length === hosts.length + 1);
    const refused = (await deliveriesIn(store)).filter(({ error }) => error === "private_address");
    expect([refused.length, inner.connections, operator.taken().length]).toEqual([hosts.length, 0, 1]);
  });
});
