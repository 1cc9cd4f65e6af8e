import type { SettingsReader } from "../core/config/reader.js";
import type { Settings } from "../core/config/settings.js";
import * as value from "../core/config/values.js";
import { MAX_INDEX } from "../core/keys/paths.js";
import { type Asset, NATIVE } from "../core/primitives.js";
import type { KindName } from "./addresses/kinds.js";
import { KIND_NAMES } from "./addresses/kinds.js";

export interface OwnSettings {
  readonly autoSweep: boolean;
  /** May have up to two decimals. */
  readonly maxFeePercent: number;
  /** Unset differs from 0: setting it is the operator's word that lower indexes are all that was used. */
  readonly startIndex: number | undefined;
  /** As decimals in whole units. A smaller payment is booked and swept, but neither listed nor announced. */
  readonly minDeposits: ReadonlyMap<Asset, string>;
  readonly addressKind: KindName;
  readonly tokenSweep: "top-up" | "delegate";
  readonly walletApi: "public" | "key";
  /** An absolute path. */
  readonly blockedSendersFile: string | undefined;
  /** The gas limit of a salvage's transaction. */
  readonly salvageMaxGas: bigint;
}

export type DepositSettings = Settings & OwnSettings;

function readMinDeposits(reader: SettingsReader): OwnSettings["minDeposits"] {
  const tokens = reader.optional("TOKENS", value.tokens);
  const minDeposits = reader.optional("MIN_DEPOSIT", value.minDeposits) ?? new Map();
  const listed = new Set([NATIVE, ...(tokens ?? []).map(({ address }) => address)]);
  // A bad TOKENS has been reported already.
  if ((tokens || !reader.isSet("TOKENS")) && [...minDeposits.keys()].some((asset) => !listed.has(asset)))
    reader.report("MIN_DEPOSIT names a token that is not in TOKENS. List it there, or take it out.");
  return minDeposits;
}

export function readOwnSettings(reader: SettingsReader): OwnSettings {
  return {
    autoSweep: reader.optional("AUTO_SWEEP", value.flag) ?? true,
    maxFeePercent: Number(reader.optional("MAX_FEE_PERCENT", value.scaledNumber(2, 100)) ?? 2500n) / 100,
    startIndex: reader.optional("START_INDEX", value.wholeNumber(0, MAX_INDEX)),
    minDeposits: readMinDeposits(reader),
    addressKind: reader.optional("ADDRESS_KIND", value.oneOf(...KIND_NAMES)) ?? "key",
    tokenSweep: reader.optional("TOKEN_SWEEP", value.oneOf("top-up", "delegate")) ?? "top-up",
    walletApi: reader.optional("WALLET_API", value.oneOf("public", "key")) ?? "public",
    blockedSendersFile: reader.optional("BLOCKED_SENDERS_FILE", value.filePath(reader.folder)),
    salvageMaxGas: BigInt(
      reader.optional("SALVAGE_MAX_GAS", value.wholeNumber(50_000, 10_000_000)) ?? 500_000,
    ),
  };
}
