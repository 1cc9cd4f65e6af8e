// What the API takes and gives. The shapes come from the server's schemas, through generated.ts.
// This file names their parts, and adds what the schemas cannot say.
import type * as Schemas from "./generated.js";

export type {
  AddressStatus,
  ApiKey,
  Asset,
  Delivery,
  Deposit,
  DepositAddress,
  IssuedApiKey,
  NewWebhook,
  OwnershipProof,
  Report,
  Rescan,
  Salvage,
  SigningRecord,
  Summary,
  Surplus,
  Sweep,
  Token,
  TransactionStatus,
  Wallet,
  Webhook,
  WebhookState,
  WebhookTest,
} from "./generated.js";

/** Whole units in `amount` and base units in `amountRaw`, both exact. */
export interface Sum extends Pick<Schemas.Deposit, "amount" | "amountRaw"> {}

export interface Amount extends Sum, Pick<Schemas.Deposit, "asset"> {}

export type AddressKind = Schemas.DepositAddress["kind"];
export type DepositStatus = Schemas.Deposit["status"];
export type SweepStatus = Schemas.Sweep["status"];
export type DeliveryStatus = Schemas.Delivery["status"];
export type Scope = Schemas.ApiKey["scopes"][number];

export type FundedAddress = Schemas.Answers["POST /update"][number];

type RescanFields = Required<Schemas.Bodies["POST /v1/wallets/main/rescan"]>;

/** One transaction, or a range of blocks. */
export type RescanOrder = Pick<RescanFields, "hash"> | Pick<RescanFields, "fromBlock" | "toBlock">;

export interface Labels
  extends Pick<Schemas.Bodies["POST /v1/wallets/main/addresses"], "reference" | "metadata"> {}

export interface TypedData
  extends Omit<Schemas.Bodies["POST /v1/wallets/main/signing/typed-data"], keyof Labels> {}

// The schemas leave an event's `data` open, so its shapes are paired with the names here.

export interface GasShortage {
  chainId: number;
  walletId: string;
  address: string;
  balance: string;
  needed: string;
}

interface EventOf<Name extends Schemas.Event["event"], Data> extends Schemas.Event {
  event: Name;
  data: Data;
}

export type DepositEvent = EventOf<Extract<Schemas.Event["event"], `deposit.${string}`>, Schemas.Deposit>;

/** An entry of the event log, and a webhook's body. */
export type ServiceEvent =
  | DepositEvent
  | EventOf<"salvage.success" | "salvage.failed", Schemas.Salvage>
  | EventOf<"signed.success", Schemas.SigningRecord>
  | EventOf<"gas-tank.low", GasShortage>
  | EventOf<"webhook.test", { webhookId: string }>;

export interface TimelineEvent extends DepositEvent, Omit<Schemas.TimelineEvent, keyof DepositEvent> {}

export interface Paging extends Pick<Schemas.Queries["GET /v1/events"], "limit" | "order"> {
  /** `nextCursor` of the page before. Null is not sent. */
  cursor?: string | null;
}

export interface Page<Item> {
  items: Item[];
  /** Null at the end. The event log has no end: there it is the place to go on from. */
  nextCursor: string | null;
}

/** Asks for nothing until it is used. `for await` gives every item, a page at a time. */
export interface List<Item> extends AsyncIterable<Item> {
  page(): Promise<Page<Item>>;
}

type Criteria<Route extends keyof Schemas.Queries> = Omit<Schemas.Queries[Route], keyof Paging>;

interface ByAsset {
  /** A token's address, or `native`. Null means the native coin too, as it does in a deposit's `asset.address`. */
  asset?: string | null;
}

export interface Selection extends Omit<Criteria<"GET /status/{txHash}">, "asset">, ByAsset {}

export interface Period extends Omit<Criteria<"GET /v1/wallets/main/report">, "format"> {}

export interface AddressFilter extends Criteria<"GET /v1/wallets/main/addresses">, Paging {}

export interface DepositFilter
  extends Omit<Criteria<"GET /v1/wallets/main/deposits">, "asset">,
    ByAsset,
    Paging {}

export interface SweepFilter
  extends Omit<Criteria<"GET /v1/wallets/main/sweeps">, "asset">,
    ByAsset,
    Paging {}

export interface SalvageFilter extends Criteria<"GET /v1/wallets/main/salvages">, Paging {}

export interface SurplusFilter extends Criteria<"GET /v1/wallets/main/surpluses">, Paging {}

/** `subject` is a deposit's id. */
export interface EventFilter extends Criteria<"GET /v1/events">, Paging {}

export interface DeliveryFilter extends Criteria<"GET /v1/webhooks/{id}/deliveries">, Paging {}
