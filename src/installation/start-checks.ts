import type { Logger } from "pino";
import type { Clearance } from "../addresses/issuer.js";
import { getHeader, type Header } from "../chain/blocks.js";
import { NodeFault, undefinedIf } from "../chain/errors.js";
import type { Node } from "../chain/node.js";
import { hasCode } from "../chain/state.js";
import { describeToken } from "../chain/tokens.js";
import type { Settings } from "../config/settings.js";
import { checksummed } from "../eip55.js";
import { SettingsError } from "../errors.js";
import { DEPLOYMENT_PROXY } from "../experimental/forwarder-address.js";
import { readAssets } from "../ledger/assets.js";
import type { Db } from "../store/schema.js";
import type { Store } from "../store/store.js";
import type { AssetRow } from "../store/tables/ledger.js";
import {
  checkIdentity,
  findInstallation,
  type Identity,
  recordInstallation,
  recordOwnKeys,
} from "./identity.js";
import { refuseUsedAddresses } from "./used-addresses.js";

const OLD_GENESIS_SECONDS = 7 * 24 * 60 * 60;

export interface StartParts extends Identity {
  readonly store: Store;
  readonly node: Node;
  readonly log: Logger;
}

/** Settles which chain the nodes are on, and binds `node` to it. A node on another is left out. */
export async function bindChain(node: Node, recordedChainId: number | undefined): Promise<number> {
  const answers = await node.chainIds((chainId) => chainId === recordedChainId);
  const chainIds = new Set(answers.flatMap((answer) => (answer instanceof NodeFault ? [] : [answer])));
  const [chainId = recordedChainId] = recordedChainId === undefined ? chainIds : [];
  const fault = answers.find((answer) => answer instanceof NodeFault);
  if (chainId === undefined || (!chainIds.has(chainId) && fault)) throw fault;
  if (!chainIds.has(chainId) || (recordedChainId === undefined && chainIds.size > 1)) {
    const wanted =
      recordedChainId === undefined ? "one chain only" : `this database's chain, ${recordedChainId}`;
    throw new SettingsError([
      `RPC_URL leads to chain ${[...chainIds].join(" and ")}. Give nodes of ${wanted}.`,
    ]);
  }
  node.expectChain(chainId);
  return chainId;
}

/** Asks the chain about the tokens in `TOKENS` that the database does not know yet. */
export async function describeNewTokens(
  db: Db,
  node: Node,
  settings: Pick<Settings, "tokens">,
): Promise<AssetRow[]> {
  const known = await readAssets(db);
  const rows: AssetRow[] = [];
  const problems: string[] = [];
  for (const { address } of settings.tokens.filter(
    (token) => !known.some(({ asset }) => asset === token.address),
  )) {
    const token = await describeToken(node, address);
    if (token) rows.push({ asset: address, ...token });
    else
      problems.push(
        `TOKENS: ${checksummed(address)} has no code on this chain, or states no decimals. Check the address.`,
      );
  }
  if (problems.length > 0) throw new SettingsError(problems);
  return rows;
}

export async function recordTokens(db: Db, rows: readonly AssetRow[]): Promise<void> {
  for (const row of rows)
    await db
      .insertInto("assets")
      .values(row)
      .onConflict((conflict) => conflict.doNothing())
      .execute();
}

/** In the state of long ago every address is unused, so such a node would pass any key. */
async function refuseSyncingNode(node: Node, head: Header, settings: Settings): Promise<void> {
  const ageSeconds = Date.now() / 1000 - head.timestamp;
  if (ageSeconds <= settings.maxHeadAgeSeconds) return;
  // An old head alone may be a chain that makes blocks on demand. A node without peers does not say that it syncs.
  const syncing =
    (head.number === 0 && ageSeconds > OLD_GENESIS_SECONDS) ||
    (await node
      .ask({ method: "eth_syncing", params: [], read: Boolean })
      .catch(undefinedIf("unsupported", "unknown")));
  if (syncing) throw new NodeFault(`the node is still syncing, at block ${head.number}`);
}

/**
 * The checks at start that need the node. The first start records the installation once they have passed.
 * A `NodeFault` means "try again", and a `SettingsError` "do not start".
 */
export async function runStartChecks(parts: StartParts): Promise<Clearance> {
  const { store, node, settings, log } = parts;
  const recorded = await findInstallation(store.db);
  const chainId = await bindChain(node, recorded?.chain_id);
  const head = await getHeader(node, "latest");
  await refuseSyncingNode(node, head, settings);
  const tokens = await describeNewTokens(store.db, node, settings);
  // A database that is on hold hands out nothing anyway, and `/readyz` says why.
  if (!recorded?.hold) await refuseUsedAddresses(store.db, node, parts, head.hash);
  const forwardersPossible = await hasCode(node, DEPLOYMENT_PROXY, head.hash);
  if (settings.addressKind === "forwarder" && !forwardersPossible) {
    throw new SettingsError([
      "ADDRESS_KIND is forwarder, but this chain lacks the deterministic deployment proxy, so none could be flushed. Use key.",
    ]);
  }

  await store.write(async (db) => {
    // Two processes may be making the first start together.
    const latest = await findInstallation(db);
    checkIdentity(latest, parts);
    if (latest && latest.chain_id !== chainId)
      throw new NodeFault("another process has just recorded another chain");
    if (latest) {
      await recordOwnKeys(db, parts);
    } else {
      await recordInstallation(db, parts, chainId, head);
      log.warn(
        { chainId, startBlock: head.number },
        "first start: use this master key for this database and this chain only. Proofs name no chain, " +
          "so a key shared with a test installation lets users claim each other's deposits",
      );
    }
    await recordTokens(db, tokens);
  });
  return { forwardersPossible };
}
