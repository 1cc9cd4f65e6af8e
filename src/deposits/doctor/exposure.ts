import ipaddr from "ipaddr.js";
import { type Verdict, warn } from "../../core/verdicts.js";
import { MAIN } from "../../core/wallets.js";
import type { DepositSettings } from "../settings.js";

export function checkExposure({ walletId, walletApi, host }: DepositSettings): Verdict[] {
  const isLoopback =
    host === "localhost" || (ipaddr.isValid(host) && ipaddr.process(host).range() === "loopback");
  if (walletId !== MAIN || walletApi !== "public" || isLoopback) return [];
  const advice = "Set WALLET_API=key, unless your users' wallets call it directly.";
  return [
    warn(
      "wallet API",
      `anyone who can reach ${host} can call /create with no key, and each call stores a row`,
      advice,
    ),
  ];
}
