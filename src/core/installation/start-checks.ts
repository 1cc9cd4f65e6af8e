import type { Logger } from "pino";
import type { Clearance } from "../../deposits/addresses/issuer.js";
import {
  findIgnoredBlock,
  IGNORES_BLOCK_ADVICE,
  REBASING_ADVICE,
  refuseSharedBalances,
  seemsToRebase,
} from "../../deposits/start/assumptions.js";
import { AddressesUsed, checkNextAddresses } from "../../deposits/start/next-addresses.js";
import { holdForUsedAddresses, liftUsedHold, USED_HOLD } from "../../deposits/start/used-hold.js";
import { DEPLOYMENT_PROXY } from "../../experimental/forwarder-address.js";
import { type BlockId, getHeader, type Header } from "../chain/blocks.js";
import { NodeFault } from "../chain/errors.js";
import type { Node } from "../chain/node.js";
import { hasCode } from "../chain/state.js";
import { describeToken } from "../chain/tokens.js";
import type { Settings } from "../config/settings.js";
import { checksummed } from "../eip55.js";
import { SettingsError } from "../errors.js";
import { locationOf } from "../store/location.js";
import type { Db } from "../store/schema.js";
import type { Store } from "../store/store.js";
import type { AssetRow } from "../store/tables/installation.js";
import { readAssets, tokensAmong } from "./assets.js";
import {
  checkIdentity,
  findInstallation,
  type Identity,
  recordInstallation,
  recordOwnKeys,
} from "./identity.js";
import type { KeptAnswers } from "./kept-answers.js";
import { readProgress } from "./state.js";
import { refuseSyncingNode } from "./syncing.js";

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
  if (rows.length === 0) return;
  const { scanned_number: listed_block } = await readProgress(db);
  for (const row of rows)
    await db
      .insertInto("assets")
      .values({ ...row, listed_block })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
}

/** First, since it also finds out how this node wants blocks named. */
async function checkAssumptions(
  { node, settings, log }: StartParts,
  head: Header,
  newTokens: readonly AssetRow[],
): Promise<void> {
  const ignored = await findIgnoredBlock(node, head, settings.pool);
  if (ignored) log.error(`RPC_URL: ${ignored}. ${IGNORES_BLOCK_ADVICE}`);
  await refuseSharedBalances(node, settings);
  for (const token of tokensAmong(newTokens.map(({ asset }) => asset))) {
    if (await seemsToRebase(node, token))
      log.warn(`TOKENS: ${checksummed(token)} seems to rebase. ${REBASING_ADVICE}`);
  }
}

async function refuseUsedAddresses(parts: StartParts, kept: KeptAnswers, head: BlockId): Promise<void> {
  const { store, log } = parts;
  try {
    const doubt = await checkNextAddresses({ ...parts, db: store.db, kept }, head);
    if (doubt) log.warn(doubt);
  } catch (error) {
    if (error instanceof AddressesUsed) await store.write((db) => holdForUsedAddresses(db, parts));
    throw error;
  }
}

/**
 * The checks at start that need the node. The first start records the installation once they have passed.
 * A `NodeFault` means "try again", with the same `kept`, and a `SettingsError` "do not start".
 */
export async function runStartChecks(parts: StartParts, kept: KeptAnswers): Promise<Clearance> {
  const { store, node, settings, log } = parts;
  const recorded = await findInstallation(store.db);
  const chainId = await bindChain(node, recorded?.chain_id);
  const head = await getHeader(node, "latest");
  await refuseSyncingNode(node, head, settings);
  const tokens = await kept.once("tokens", () => describeNewTokens(store.db, node, settings));
  await kept.once("assumptions", () => checkAssumptions(parts, head, tokens));
  const wasRefused = recorded?.hold === USED_HOLD;
  // Under any other hold a database hands out nothing until `recover` has run, and `/readyz` says why.
  if (!recorded?.hold || wasRefused) await refuseUsedAddresses(parts, kept, head);
  const forwardersPossible = await hasCode(node, DEPLOYMENT_PROXY, head);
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
      if (wasRefused) await liftUsedHold(db, settings);
    } else {
      await recordInstallation(db, parts, chainId, head);
      log.warn(
        { chainId, startBlock: head.number, location: locationOf(settings.databaseUrl.reveal()) },
        "first start: THIS IS A NEW DATABASE. If this key has served before, stop now and check DATABASE_URL and the " +
          "working folder, or addresses that nobody has paid yet will be handed out again. `serve --existing` prevents that",
      );
      log.warn(
        "use this master key for this database and this chain only. Proofs name no chain, " +
          "so a key shared with a test installation lets users claim each other's deposits",
      );
    }
    await recordTokens(db, tokens);
  });
  return { forwardersPossible };
}
