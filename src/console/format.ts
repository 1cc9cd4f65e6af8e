import { formatUnits } from "viem";
import type { Amount, Delivery, Wallet, Webhook } from "../client/types.js";

const RELATIVE = new Intl.RelativeTimeFormat("en", { style: "short" });
const UNITS = [
  ["day", 86_400],
  ["hour", 3_600],
  ["minute", 60],
] as const;

export function grouped(whole: string | number): string {
  return String(whole).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** Fees and the gas tank's balance come in wei. */
export function inCoin(wei: string, { assets }: Wallet): Amount {
  const asset = assets.find(({ address }) => address === null);
  if (!asset) throw new Error("The wallet has no native coin.");
  return { asset, amount: formatUnits(BigInt(wei), asset.decimals), amountRaw: wei };
}

export function relativeTime(time: string): string {
  const seconds = (Date.parse(time) - Date.now()) / 1000;
  if (Math.abs(seconds) < 5) return "just now";
  const [unit, size] = UNITS.find(([, size]) => Math.abs(seconds) >= size) ?? ["second", 1];
  return RELATIVE.format(Math.trunc(seconds / size), unit).replace(".", "");
}

export function exactTime(time: string): string {
  return `${time.slice(0, 10)} ${time.slice(11, 19)} UTC`;
}

/** A key without `admin` cannot list endpoints, and sees only their ids. */
export function endpointName(id: string, known: readonly Webhook[]): string {
  if (id === "operator") return "WEBHOOK_URL";
  const url = known.find((webhook) => webhook.id === id)?.url;
  if (!url) return `Endpoint ${id.slice(0, 8)}`;
  const { host, pathname } = new URL(url);
  return host + pathname;
}

export function deliveryAnswer({ statusCode, error }: Delivery): string {
  return statusCode === null ? (error ?? "no answer") : `HTTP ${statusCode}`;
}

export function describeFailure(error: unknown): string {
  // These two are how `fetch` reports a broken connection and a time-out.
  if (error instanceof TypeError || error instanceof DOMException) return "The service does not answer.";
  return error instanceof Error ? error.message : String(error);
}

const HOLD_REASONS: Record<string, string> = {
  request: "It is held on request.",
  blocked_sender: "Its sender is in the list of blocked senders.",
  unknown_sender: "Its sender is not known, and senders are screened.",
  recovered: "It may have been held before the database was recovered.",
};

export function explainHold({ holdReason }: { holdReason: string | null }): string {
  return HOLD_REASONS[holdReason ?? ""] ?? "";
}
