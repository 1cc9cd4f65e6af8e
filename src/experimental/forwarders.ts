import type { Block, Header } from "../core/chain/blocks.js";
import { DEPLOYMENT_PROXY } from "../core/chain/deployment-proxy.js";
import type { Node } from "../core/chain/node.js";
import type { Receipts } from "../core/chain/receipts.js";
import { hasCode } from "../core/chain/state.js";
import { Refusal, SettingsError } from "../core/errors.js";
import type { Asset } from "../core/primitives.js";
import { NATIVE } from "../core/primitives.js";
import type { Verdict } from "../core/verdicts.js";
import { attempt, fail, ok } from "../core/verdicts.js";
import type { AddressKind } from "../deposits/addresses/kinds.js";
import type { Flush } from "../deposits/ledger/movements.js";
import type { Watched } from "../deposits/scan/block-reader.js";
import { flushAloneCall, readFlushCall, readFlushed } from "./factory.js";
import { deployFactory, startFlushes } from "./flushes.js";
import { factoryAddress, forwarderAddress } from "./forwarder-address.js";
import { checkNextForwarders, findFlushed } from "./past-flushes.js";

/** What our factories logged, and what the gas tank asked of them where they logged nothing. */
function flushesIn(block: Block, receipts: Receipts, { contracts, pools, gasTank }: Watched): Flush[] {
  return block.transactions.flatMap(({ hash, from, to, input }): Flush[] => {
    const logged = (receipts.get(hash)?.logs ?? []).flatMap((log) => {
      const flushed = contracts.has(log.address) && readFlushed(log);
      return flushed
        ? [{ hash, address: flushed.forwarder, asset: flushed.asset, amount: flushed.amount }]
        : [];
    });
    const pool =
      logged.length === 0 && from === gasTank && [...pools].find((each) => factoryAddress(each) === to);
    const asked = pool && readFlushCall(pool, input);
    if (!asked) return logged;
    // Coin goes along with a token.
    const assets = [...new Set<Asset>([asked.asset, NATIVE])];
    return asked.forwarders.flatMap((address) =>
      assets.map((asset) => ({ hash, address, asset, amount: 0n, presumed: true })),
    );
  });
}

async function checkAtStart(node: Node, head: Header, isDefault: boolean): Promise<Refusal | undefined> {
  if (await hasCode(node, DEPLOYMENT_PROXY, head)) return undefined;
  if (isDefault) {
    throw new SettingsError([
      "ADDRESS_KIND is forwarder, but this chain lacks the deterministic deployment proxy, so none could be flushed. Use key.",
    ]);
  }
  return new Refusal(
    409,
    "forwarders_unavailable",
    "This chain lacks the deterministic deployment proxy, so a forwarder could never be flushed.",
  );
}

async function checkProxy(node: Node): Promise<Verdict> {
  return (await hasCode(node, DEPLOYMENT_PROXY, "latest"))
    ? ok("forwarders", "the chain has the deterministic deployment proxy")
    : fail("forwarders", "the chain lacks the deterministic deployment proxy", "Set ADDRESS_KIND=key.");
}

/** A CREATE2 address from which funds can only go to the pool. */
export const forwarders: AddressKind = {
  name: "forwarder",
  addressOf: forwarderAddress,
  startSweeps: startFlushes,
  keyless: {
    warning:
      "ADDRESS_KIND is forwarder: the contracts have had no outside audit, and Tixl's ledger does not accept their sweeps",
    formulaUrl: new URL("./forwarder-address.js", import.meta.url).href,
    checkAtStart,
    doctor: (node) => attempt("forwarders", () => checkProxy(node)),
    contractOf: factoryAddress,
    prepareFlushes: deployFactory,
    salvageCall: flushAloneCall,
    flushesIn,
    flushedIn: ({ logs }) =>
      logs.flatMap((log) => {
        const flushed = readFlushed(log);
        return flushed ? [{ address: flushed.forwarder, contract: log.address }] : [];
      }),
    findFlushed,
    checkNextAddresses: checkNextForwarders,
  },
};
