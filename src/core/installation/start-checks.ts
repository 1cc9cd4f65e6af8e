import type { Logger } from "pino";
import { getHeader } from "../chain/blocks.js";
import { NodeFault } from "../chain/errors.js";
import type { Node } from "../chain/node.js";
import { SettingsError } from "../errors.js";
import type { Running } from "../feature.js";
import { locationOf } from "../store/location.js";
import type { Db } from "../store/schema.js";
import type { Change, Store } from "../store/store.js";
import { applyChanges } from "../store/store.js";
import { MAIN } from "../wallets.js";
import { describeNewTokens, recordTokens } from "./assets.js";
import {
  checkIdentity,
  type Identity,
  recordInstallation,
  recordOwnKeys,
  refuseTakenChain,
} from "./identity.js";
import type { KeptAnswers } from "./kept-answers.js";
import { findInstallation } from "./state.js";
import { refuseSyncingNode } from "./syncing.js";
import { readHold } from "./wallets.js";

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

/** Only `recover` can begin such a wallet. */
export class RecoveryNeeded extends Error {
  override readonly name = "RecoveryNeeded";
}

/** A database that has forgotten things may have forgotten this wallet, and would credit its deposits again under new ids. */
async function checkMayBegin(db: Db, walletId: string): Promise<void> {
  // Its own hold for a used address is lifted by the checks that have just passed.
  if ((await readHold(db, MAIN)) || (await readHold(db, walletId)) === "backup")
    throw new RecoveryNeeded("the database may have forgotten this wallet. Run `deposit-proxy recover`.");
}

/**
 * The checks at start that need the node. The first start records the installation once they have passed.
 * A `NodeFault` means "try again", with the same `kept`, and a `SettingsError` "do not start".
 */
export async function runStartChecks(
  parts: StartParts,
  features: readonly Running[],
  kept: KeptAnswers,
): Promise<void> {
  const { store, node, settings, log } = parts;
  const recorded = await findInstallation(store.db);
  const chainId = await bindChain(node, recorded?.chain_id);
  if (!recorded) await refuseTakenChain(store.db, settings.walletId, chainId);
  const head = await getHeader(node, "latest");
  await refuseSyncingNode(node, head, settings);
  const tokens = await kept.once("tokens", () => describeNewTokens(store.db, node, settings));
  const changes: Change[] = [];
  for (const feature of features) {
    const change = await feature.checkAtStart?.({ node, head, recorded, newTokens: tokens, kept });
    if (change) changes.push(change);
  }

  await store.write(async (db) => {
    // Two processes may be making the first start together.
    const latest = await findInstallation(db);
    checkIdentity(latest, parts);
    if (latest && latest.chain_id !== chainId)
      throw new NodeFault("another process has just recorded another chain");
    if (latest) {
      await recordOwnKeys(db, parts);
    } else if (settings.walletId !== MAIN) {
      await checkMayBegin(db, settings.walletId);
      await recordInstallation(db, parts, chainId, head);
      log.info({ chainId, startBlock: head.number }, "first start of this wallet");
    } else {
      await recordInstallation(db, parts, chainId, head);
      log.warn(
        { chainId, startBlock: head.number, location: locationOf(settings.databaseUrl.reveal()) },
        "first start: THIS IS A NEW DATABASE. If this key has served before, stop now and check DATABASE_URL and the " +
          "working folder, or addresses that nobody has paid yet will be handed out again. `serve --existing` prevents that",
      );
      log.warn(
        "use this master key for this database only. Proofs name no chain, " +
          "so a key shared with a test installation lets users claim each other's deposits",
      );
    }
    await recordTokens(db, tokens);
    await applyChanges(db, changes);
  });
  for (const feature of features) feature.onStartChecksPassed?.();
}
