import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { buildArtifacts } from "../../contracts/artifacts.js";
import { delegateOf } from "../../src/deposits/delegation/contract.js";
import { factoryAddress, forwarderAddress } from "../../src/experimental/forwarder-address.js";

test("the shipped bytecode is what the Solidity source compiles to", () => {
  const artifacts = buildArtifacts();
  expect(artifacts).toHaveLength(6);
  for (const { file, text } of artifacts) expect(readFileSync(file, "utf8")).toBe(text);
});

// If this fails, undo the change. The books would no longer know the batches and delegations of earlier releases.
test("the address of a delegate contract never changes", () => {
  const [pool, tank] = [`0x${"1".repeat(40)}`, `0x${"2".repeat(40)}`] as const;
  expect(delegateOf(pool, tank).address).toBe("0x2fffb7e22cb5e39f3b2a381373fa9b93a5f6e37c");
});

// If this fails, undo the change. New values here would strand the money at every forwarder handed out.
test("the addresses of a factory and a forwarder never change", () => {
  const pool = "0x1111111111111111111111111111111111111111";
  expect(factoryAddress(pool)).toBe("0xedfe09b69d9b7104a1806e936ff4da8bc1c98dfa");
  expect(forwarderAddress(pool, "0xf39fd6e51aad88f6f4ce6ab8827279cfffb92266")).toBe(
    "0x08701eb3942286242d725fa0102fd83347e17a15",
  );
});
