// Written from docs/openapi.json by `npm run generate:client`. Change the server's schemas, not this file.

/** A new address, and its EIP-191 signature over the text of `chainSigPubKey`. */
export interface OwnershipProof {
  /** In EIP-55 form. */
  address: string;
  signature: string;
}

/** A refusal or a failure. */
export interface Failure {
  success: false;
  statusCode: number;
  /** Stable, in snake_case. */
  code: string;
  /** For people. It may change. */
  message: string;
}

/** Empty and zero for a transaction that pays none of our addresses. */
export interface TransactionStatus {
  /** Empty until a sweep is sent. */
  outHash: string;
  incConfirmations: number;
  outConfirmations: number;
}

export interface AddressStatus {
  /** Confirmations since the native balance last changed. */
  confirmations: number;
  /** Empty until a sweep is sent. */
  transaction: string;
}

export interface Asset {
  /** The token's address, or null for the native coin. */
  address: string | null;
  symbol: string;
  decimals: number;
}

export interface Wallet {
  id: "main" | string;
  chainId: number;
  /** In EIP-55 form. */
  pool: string;
  /** The account xpub, which derives every deposit address. */
  xpub: string;
  /** In EIP-55 form. */
  signer: string | null;
  gasTank: {
    /** In EIP-55 form. */
    address: string | null;
    /** In base units. */
    balance: string | null;
  };
  assets: Asset[];
  /** The node's latest block. */
  head: number;
  /** The latest block that is booked. */
  scanned: number;
}

export interface Summary {
  ready: boolean;
  /** Why the service is not ready, as in `/readyz`. */
  reasons: string[];
  head: number;
  scanned: number;
  /** Sweeps wait for the gas tank to be filled. */
  gasTankLow: boolean;
  /** How many are kept out of the pool. */
  heldDeposits: number;
  /** Why `BLOCKED_SENDERS_FILE` cannot be read. The last good list is in force. */
  senderListProblem: string | null;
  assets: {
    asset: Asset;
    /** Deposits that are not yet confirmed. */
    pending: {
      /** In whole units. */
      amount: string;
      /** In base units. */
      amountRaw: string;
    };
    /** Confirmed deposits that are kept out of the pool. */
    held: {
      /** In whole units. */
      amount: string;
      /** In base units. */
      amountRaw: string;
    };
    /** Confirmed deposits whose sweeps wait. */
    waiting: {
      /** In whole units. */
      amount: string;
      /** In base units. */
      amountRaw: string;
    };
    /** Confirmed deposits whose sweeps are signed, but not yet mined. */
    sweeping: {
      /** In whole units. */
      amount: string;
      /** In base units. */
      amountRaw: string;
    };
    /** All that has reached the pool. */
    swept: {
      /** In whole units. */
      amount: string;
      /** In base units. */
      amountRaw: string;
    };
  }[];
  /** Waiting sweeps by reason, the longest wait first. */
  waiting: {
    reason: string;
    count: number;
    /** The `detail` of one of these sweeps. */
    detail: string | null;
    /** What the reason means, and what to do. */
    mend: string;
    /** False if the reason is a normal step that needs no action. */
    needsAttention: boolean;
    /** ISO 8601. */
    since: string;
  }[];
  /** Signed sweeps that are not being mined, by reason, the oldest first. */
  stalled: {
    reason: string;
    count: number;
    /** The `detail` of one of these sweeps. */
    detail: string | null;
    /** What the reason means, and what to do. */
    mend: string;
    /** False if the reason is a normal step that needs no action. */
    needsAttention: boolean;
    /** ISO 8601. */
    since: string;
  }[];
  /** Open surpluses by reason, the oldest first. */
  surpluses: {
    reason: string;
    count: number;
    /** What the reason means, and what to do. */
    mend: string;
    /** ISO 8601. */
    since: string;
  }[];
  /** Counts deposits over 30 days (the default) or 48 hours, in UTC. */
  interval: "day" | "hour";
  /** Oldest first. */
  deposits: {
    /** ISO 8601. */
    start: string;
    count: number;
  }[];
}

/** One asset on all deposit addresses together. */
export interface AssetReport {
  asset: Asset;
  /** In base units. */
  openingBalance: string;
  /** In base units. */
  deposits: string;
  /** What the gas tank sent to the addresses. In base units. */
  topUps: string;
  /** Surpluses that are credited to nobody. In base units. */
  uncredited: string;
  /** What reached the pool. In base units. */
  swept: string;
  /** Network fees that the addresses paid, or what a token kept of a sweep. In base units. */
  fees: string;
  /** What left in any other way. In base units. */
  outflows: string;
  /** In base units. */
  closingBalance: string;
}

/** A null figure is unknown, and `notes` says why. */
export type GasTankReport = {
  /** In EIP-55 form. */
  address: string;
  asset: Asset;
  /** In base units. */
  openingBalance: string | null;
  /** In base units. */
  received: string | null;
  /** In base units. */
  topUps: string;
  /** The network fees of all of the tank's transactions. In base units. */
  fees: string;
  /** The part of `fees` that was for sending top-ups. In base units. */
  topUpFees: string;
  /** In base units. */
  outflows: string;
  /** In base units. */
  closingBalance: string | null;
} | null;

export interface Report {
  walletId: string;
  chainId: number;
  /** ISO 8601. */
  from: string | null;
  /** ISO 8601. */
  to: string | null;
  /** False while the period is not over. It then ends at the confirmed block. */
  complete: boolean;
  /** The closing balances are those after this block. */
  block: {
    number: number;
    /** ISO 8601. */
    time: string | null;
  } | null;
  assets: AssetReport[];
  gasTank: GasTankReport;
  /** The period's cost in the native coin: the fees of the addresses and of the gas tank. In base units. */
  totalFees: string;
  /** For people: why a figure is unknown, or may change. */
  notes: string[];
}

export interface DepositAddress {
  /** In EIP-55 form. */
  address: string;
  /** The HD path of its key. */
  path: string;
  kind: "key" | "forwarder";
  /** Your own unique name for it. */
  reference: string | null;
  /** Your own JSON object, given back unchanged. */
  metadata: unknown;
  /** Unconfirmed deposits are included. */
  balances: {
    asset: Asset;
    /** In whole units. */
    amount: string;
    /** In base units. */
    amountRaw: string;
  }[];
  /** EIP-681. */
  paymentUri: string;
  /** ISO 8601. */
  createdAt: string;
}

export interface Deposit {
  id: string;
  /** Rises with each change of state. */
  revision: number;
  type: "DEPOSIT";
  /** Count the deposit in the customer's balance only while its status is `SUCCESS`. */
  status: "PENDING" | "SUCCESS" | "FAILED";
  chainId: number;
  walletId: string;
  hash: string | null;
  blockNumber: number;
  blockHash: string;
  /** The time of its block, in ISO 8601. Null if that is not known yet. */
  blockTime: string | null;
  /** The block that includes the transaction counts as the first confirmation. */
  confirmations: number;
  /** In EIP-55 form. */
  senderAddress: string | null;
  /** In EIP-55 form. */
  recipientAddress: string;
  /** Your own unique name for it. */
  reference: string | null;
  /** Your own JSON object, given back unchanged. */
  metadata: unknown;
  asset: Asset;
  /** In whole units. */
  amount: string;
  /** In base units. */
  amountRaw: string;
  source: "transaction" | "internal" | "token" | "withdrawal" | "balance";
  /** It is kept out of the pool, whatever its status. */
  held: boolean;
  /** While it is held: request, blocked_sender, unknown_sender, recovered. */
  holdReason: string | null;
  /** Null until the deposit is confirmed, and while a hold keeps it from being swept. */
  sweep: {
    id: string;
    status: "WAITING" | "PENDING" | "SUCCESS" | "FAILED";
    hash: string | null;
    /** The block that includes the transaction counts as the first confirmation. */
    confirmations: number;
    /** Why the sweep waits, is not being mined, or failed. */
    reason: string | null;
  } | null;
  /** ISO 8601. */
  createdAt: string;
}

/** One attempt to hand an event to an endpoint. */
export interface Delivery {
  id: string;
  webhookId: string;
  eventId: string;
  /** Counts from 1, and starts again after a resend. */
  attempt: number;
  /** `RETRYING` failed and will be tried again. `FAILED` was the last attempt. */
  status: "SUCCESS" | "RETRYING" | "FAILED";
  /** Of the endpoint's answer. */
  statusCode: number | null;
  /** Why no answer came. */
  error: string | null;
  durationMs: number;
  /** ISO 8601. */
  retryAt: string | null;
  /** ISO 8601. */
  createdAt: string;
}

export interface TimelineEvent {
  id: string;
  event:
    | "deposit.pending"
    | "deposit.success"
    | "deposit.failed"
    | "deposit.swept.success"
    | "deposit.swept.failed"
    | "signed.success"
    | "gas-tank.low"
    | "deposit.held"
    | "deposit.released"
    | "salvage.success"
    | "salvage.failed"
    | "webhook.test";
  /** ISO 8601. */
  createdAt: string;
  /** A snapshot: a Deposit for `deposit.*`, a Salvage for `salvage.*`, a Signing for `signed.success`, and `address`, `balance` and `needed` for `gas-tank.low`. Each has `chainId` and `walletId`. */
  data: unknown;
  deliveries: Delivery[];
  /** The endpoints that the event is still queued for. `dueAt` is null while an earlier event is ahead of it. */
  queued: {
    webhookId: string;
    /** ISO 8601. */
    dueAt: string | null;
  }[];
}

export interface Surplus {
  id: string;
  /** In EIP-55 form. */
  address: string;
  /** Your own unique name for it. */
  reference: string | null;
  asset: Asset;
  /** In whole units. */
  amount: string;
  /** In base units. */
  amountRaw: string;
  /** `OPEN`: waiting to be credited or dismissed. `GONE`: the funds left the address, or turned out to be a deposit. */
  status: "OPEN" | "CREDITED" | "DISMISSED" | "GONE";
  /** Why it was not credited. */
  reason: string;
  /** What the reason means, and what to do. */
  detail: string;
  /** The block in which the surplus was last seen to grow. */
  blockNumber: number;
  depositId: string | null;
  /** ISO 8601. */
  createdAt: string;
}

export interface Rescan {
  id: string;
  /** `FAILED` where some block could not be read. */
  status: "PENDING" | "SUCCESS" | "FAILED" | "CANCELLED";
  hash: string | null;
  fromBlock: number | null;
  toBlock: number | null;
  /** The next block to read. Null once the rescan has ended. */
  nextBlock: number | null;
  /** How many deposits, sweeps and fees the books lacked. */
  booked: number;
  /** How many blocks could not be read, and were skipped. */
  unreadBlocks: number;
  /** Why it waits, or why it failed. */
  detail: string | null;
  /** ISO 8601. */
  createdAt: string;
  /** ISO 8601. */
  endedAt: string | null;
}

export interface Sweep {
  id: string;
  walletId: string;
  /** In EIP-55 form. */
  address: string;
  asset: Asset;
  /** In whole units. */
  amount: string;
  /** In base units. */
  amountRaw: string;
  status: "WAITING" | "PENDING" | "SUCCESS" | "FAILED";
  /** Why the sweep waits, is not being mined, or failed. */
  reason: string | null;
  /** More about the reason, such as the node's last refusal. Not for parsing. */
  detail: string | null;
  hash: string | null;
  /** Null until it has reached the pool. */
  blockNumber: number | null;
  /** The time of its block, in ISO 8601. Null if that is not known yet. */
  blockTime: string | null;
  /** The block that includes the transaction counts as the first confirmation. */
  confirmations: number;
  /** In base units. */
  feeRaw: string | null;
  depositIds: string[];
  attempts: {
    hash: string;
    nonce: number;
    /** ISO 8601. */
    createdAt: string;
  }[];
  /** ISO 8601. */
  createdAt: string;
}

export interface Salvage {
  id: string;
  /** Rises with each change of state. */
  revision: number;
  type: "SALVAGE";
  status: "WAITING" | "PENDING" | "SUCCESS" | "FAILED";
  /** Why it waits, is not being mined, or failed. */
  reason: string | null;
  /** More about the reason. Not for parsing. */
  detail: string | null;
  chainId: number;
  walletId: string;
  /** In EIP-55 form. */
  address: string;
  /** In EIP-55 form. */
  token: string;
  /** In decimal. */
  tokenId: string | null;
  /** Once it is signed: ERC-20, ERC-721, ERC-1155. */
  standard: string | null;
  /** In base units. */
  amountRaw: string | null;
  /** In EIP-55 form. */
  pool: string | null;
  hash: string | null;
  confirmations: number;
  /** In base units. */
  feeRaw: string | null;
  /** ISO 8601. */
  createdAt: string;
}

export interface SigningRecord {
  id: string;
  type: "SIGNED";
  status: "SUCCESS";
  walletId: string;
  /** Null for a wallet that is no EVM chain. */
  chainId: number | null;
  hash: string;
  /** In EIP-55 form. */
  senderAddress: string;
  /** In EIP-55 form. */
  recipientAddress: string;
  signedTransaction: {
    r: string;
    s: string;
    v: number;
    signature: string;
  };
  /** Your own unique name for it. */
  reference: string | null;
  /** Your own JSON object, given back unchanged. */
  metadata: unknown;
  confirmed: true;
  /** ISO 8601. */
  createdAt: string;
}

/** A webhook's body is the same. */
export interface Event {
  id: string;
  event:
    | "deposit.pending"
    | "deposit.success"
    | "deposit.failed"
    | "deposit.swept.success"
    | "deposit.swept.failed"
    | "signed.success"
    | "gas-tank.low"
    | "deposit.held"
    | "deposit.released"
    | "salvage.success"
    | "salvage.failed"
    | "webhook.test";
  /** ISO 8601. */
  createdAt: string;
  /** A snapshot: a Deposit for `deposit.*`, a Salvage for `salvage.*`, a Signing for `signed.success`, and `address`, `balance` and `needed` for `gas-tank.low`. Each has `chainId` and `walletId`. */
  data: unknown;
}

export interface WebhookState {
  /** `operator` stands for `WEBHOOK_URL`. */
  id: string;
  /** Null for `WEBHOOK_URL`, which may hold a secret. */
  url: string | null;
  /** The ids of the wallets whose events it gets, or `*`. */
  wallets: string[];
  /** The names and prefixes of the events that it gets, or `*`. */
  events: string[];
  /** ISO 8601. */
  createdAt: string;
  /** Events still queued for this endpoint. */
  backlog: number;
  /** How often an event has run out of retries. */
  givenUp: number;
  lastDelivery: {
    id: string;
    webhookId: string;
    eventId: string;
    /** Counts from 1, and starts again after a resend. */
    attempt: number;
    /** `RETRYING` failed and will be tried again. `FAILED` was the last attempt. */
    status: "SUCCESS" | "RETRYING" | "FAILED";
    /** Of the endpoint's answer. */
    statusCode: number | null;
    /** Why no answer came. */
    error: string | null;
    durationMs: number;
    /** ISO 8601. */
    retryAt: string | null;
    /** ISO 8601. */
    createdAt: string;
  } | null;
}

export interface Webhook {
  /** `operator` stands for `WEBHOOK_URL`. */
  id: string;
  /** Null for `WEBHOOK_URL`, which may hold a secret. */
  url: string | null;
  /** The ids of the wallets whose events it gets, or `*`. */
  wallets: string[];
  /** The names and prefixes of the events that it gets, or `*`. */
  events: string[];
  /** ISO 8601. */
  createdAt: string;
}

/** `secret` is never shown again. */
export interface NewWebhook {
  /** `operator` stands for `WEBHOOK_URL`. */
  id: string;
  /** Null for `WEBHOOK_URL`, which may hold a secret. */
  url: string | null;
  /** The ids of the wallets whose events it gets, or `*`. */
  wallets: string[];
  /** The names and prefixes of the events that it gets, or `*`. */
  events: string[];
  /** ISO 8601. */
  createdAt: string;
  secret: string;
  /** Set if another endpoint has the same URL. */
  warning: string | null;
}

export interface WebhookTest {
  eventId: string;
  /** Whether the endpoint answered with 2xx. */
  delivered: boolean;
  /** Of the endpoint's answer. */
  statusCode: number | null;
  /** Why no answer came. */
  error: string | null;
}

export interface ApiKey {
  id: string;
  name: string;
  /** `read` includes `metrics`, but no other scope includes another. */
  scopes: ("read" | "write" | "sign" | "admin" | "metrics")[];
  /** Client addresses and CIDR ranges. An empty list allows every client. */
  allowedIps: string[];
  /** ISO 8601. */
  createdAt: string;
  /** ISO 8601, and at most a minute stale. */
  lastUsedAt: string | null;
}

/** `key` and `hmacSecret` are never shown again. */
export interface IssuedApiKey {
  id: string;
  name: string;
  /** `read` includes `metrics`, but no other scope includes another. */
  scopes: ("read" | "write" | "sign" | "admin" | "metrics")[];
  /** Client addresses and CIDR ranges. An empty list allows every client. */
  allowedIps: string[];
  /** ISO 8601. */
  createdAt: string;
  /** ISO 8601, and at most a minute stale. */
  lastUsedAt: string | null;
  key: string;
  hmacSecret: string;
}

export interface Token {
  token: string;
  /** ISO 8601. */
  expiresAt: string;
  /** `read` includes `metrics`, but no other scope includes another. */
  scopes: ("read" | "write" | "sign" | "admin" | "metrics")[];
}

/** Each route's query parameters. */
export interface Queries {
  "GET /status/{txHash}": {
    /** An address: 40 hex digits, with or without 0x. */
    address?: string;
    /** `native`, or a token's address. */
    asset?: string;
  };
  "GET /v1/wallets/main/summary": {
    /** Counts deposits over 30 days (the default) or 48 hours, in UTC. */
    interval?: "day" | "hour";
  };
  "GET /v1/wallets/main/report": {
    /** The period's first moment, in ISO 8601. A date such as 2026-01-01 means midnight UTC. */
    from?: string;
    /** The first moment after the period, in ISO 8601. A date such as 2026-01-01 means midnight UTC. */
    to?: string;
    /** JSON, unless `csv`. */
    format?: "json" | "csv";
  };
  "GET /v1/wallets/main/addresses": {
    /** An address: 40 hex digits, with or without 0x. */
    address?: string;
    /** Your own unique name for it. */
    reference?: string;
    limit?: number;
    /** `meta.nextCursor` of the page before. */
    cursor?: string;
    /** Oldest first, unless `desc`. */
    order?: "asc" | "desc";
  };
  "GET /v1/wallets/main/deposits": {
    /** An address: 40 hex digits, with or without 0x. */
    address?: string;
    /** A transaction hash: 64 hex digits, with or without 0x. */
    hash?: string;
    /** `native`, or a token's address. */
    asset?: string;
    /** Count the deposit in the customer's balance only while its status is `SUCCESS`. */
    status?: "PENDING" | "SUCCESS" | "FAILED";
    /** Your own unique name for it. */
    reference?: string;
    held?: boolean;
    /** The period's first moment, in ISO 8601. A date such as 2026-01-01 means midnight UTC. */
    from?: string;
    /** The first moment after the period, in ISO 8601. A date such as 2026-01-01 means midnight UTC. */
    to?: string;
    limit?: number;
    /** `meta.nextCursor` of the page before. */
    cursor?: string;
    /** Oldest first, unless `desc`. */
    order?: "asc" | "desc";
  };
  "GET /v1/wallets/main/deposits/{id}/events": {
    limit?: number;
    /** `meta.nextCursor` of the page before. */
    cursor?: string;
    /** Oldest first, unless `desc`. */
    order?: "asc" | "desc";
  };
  "GET /v1/wallets/main/surpluses": {
    /** An address: 40 hex digits, with or without 0x. */
    address?: string;
    /** `OPEN`: waiting to be credited or dismissed. `GONE`: the funds left the address, or turned out to be a deposit. */
    status?: "OPEN" | "CREDITED" | "DISMISSED" | "GONE";
    limit?: number;
    /** `meta.nextCursor` of the page before. */
    cursor?: string;
    /** Oldest first, unless `desc`. */
    order?: "asc" | "desc";
  };
  "GET /v1/wallets/main/rescans": {
    limit?: number;
    /** `meta.nextCursor` of the page before. */
    cursor?: string;
    /** Oldest first, unless `desc`. */
    order?: "asc" | "desc";
  };
  "GET /v1/wallets/main/sweeps": {
    /** An address: 40 hex digits, with or without 0x. */
    address?: string;
    /** A transaction hash: 64 hex digits, with or without 0x. */
    hash?: string;
    /** `native`, or a token's address. */
    asset?: string;
    status?: "WAITING" | "PENDING" | "SUCCESS" | "FAILED";
    /** The period's first moment, in ISO 8601. A date such as 2026-01-01 means midnight UTC. */
    from?: string;
    /** The first moment after the period, in ISO 8601. A date such as 2026-01-01 means midnight UTC. */
    to?: string;
    limit?: number;
    /** `meta.nextCursor` of the page before. */
    cursor?: string;
    /** Oldest first, unless `desc`. */
    order?: "asc" | "desc";
  };
  "GET /v1/wallets/main/salvages": {
    /** An address: 40 hex digits, with or without 0x. */
    address?: string;
    status?: "WAITING" | "PENDING" | "SUCCESS" | "FAILED";
    limit?: number;
    /** `meta.nextCursor` of the page before. */
    cursor?: string;
    /** Oldest first, unless `desc`. */
    order?: "asc" | "desc";
  };
  "GET /v1/wallets": {
    limit?: number;
    /** `meta.nextCursor` of the page before. */
    cursor?: string;
    /** Oldest first, unless `desc`. */
    order?: "asc" | "desc";
  };
  "GET /v1/events": {
    subject?: string;
    event?:
      | "deposit.pending"
      | "deposit.success"
      | "deposit.failed"
      | "deposit.swept.success"
      | "deposit.swept.failed"
      | "signed.success"
      | "gas-tank.low"
      | "deposit.held"
      | "deposit.released"
      | "salvage.success"
      | "salvage.failed"
      | "webhook.test";
    /** Ids with commas between, or `*`. By default, `main`. */
    wallets?: string;
    limit?: number;
    /** `meta.nextCursor` of the page before. */
    cursor?: string;
    /** Oldest first, unless `desc`. */
    order?: "asc" | "desc";
  };
  "POST /v1/events/{id}/resend": {
    webhookId?: string;
  };
  "GET /v1/webhooks": {
    limit?: number;
    /** `meta.nextCursor` of the page before. */
    cursor?: string;
    /** Oldest first, unless `desc`. */
    order?: "asc" | "desc";
  };
  "GET /v1/webhooks/{id}/deliveries": {
    eventId?: string;
    /** `RETRYING` failed and will be tried again. `FAILED` was the last attempt. */
    status?: "SUCCESS" | "RETRYING" | "FAILED";
    limit?: number;
    /** `meta.nextCursor` of the page before. */
    cursor?: string;
    /** Oldest first, unless `desc`. */
    order?: "asc" | "desc";
  };
  "GET /v1/api-keys": {
    limit?: number;
    /** `meta.nextCursor` of the page before. */
    cursor?: string;
    /** Oldest first, unless `desc`. */
    order?: "asc" | "desc";
  };
  "GET /readyz": {
    wallet?: string;
  };
}

/** Each route's JSON body. */
export interface Bodies {
  "POST /create":
    | {
        /** Printable ASCII, signed as text. */
        chainSigPubKey?: string;
        /** 1 to 512 bytes, in hex. */
        context?: string;
      }
    | string;
  "POST /update": {
    /** The minimum balance to list, in wei. */
    balance?: string;
    /** The fewest to list. */
    confirmations?: number;
  };
  "POST /collect":
    | {
        /** An address: 40 hex digits, with or without 0x. */
        address: string;
      }
    | string;
  "POST /v1/wallets/main/addresses": {
    /** Your own unique name for it. */
    reference?: string | null;
    /** Your own JSON object, given back unchanged. */
    metadata?: Record<string, unknown> | null;
    kind?: "key" | "forwarder";
  };
  "PATCH /v1/wallets/main/addresses/{address}": {
    /** Your own unique name for it. */
    reference?: string | null;
    /** Your own JSON object, given back unchanged. */
    metadata?: Record<string, unknown> | null;
  };
  "POST /v1/wallets/main/surpluses/{id}/credit": {
    /** In base units. */
    amountRaw: string;
  };
  "POST /v1/wallets/main/rescan": {
    /** A transaction hash: 64 hex digits, with or without 0x. */
    hash?: string;
    fromBlock?: number;
    toBlock?: number;
  };
  "POST /v1/wallets/main/sweeps": {
    /** An address: 40 hex digits, with or without 0x. */
    address?: string;
  };
  "POST /v1/wallets/main/deposits/{id}/hold": Record<string, never>;
  "POST /v1/wallets/main/salvages": {
    /** An address: 40 hex digits, with or without 0x. */
    address: string;
    /** An address: 40 hex digits, with or without 0x. */
    token: string;
    /** For an ERC-721 or an ERC-1155: decimal or 0x hex, as text. */
    tokenId?: string | number | null;
  };
  "POST /v1/wallets/main/signing/message": {
    /** Signed as UTF-8 text, even if it looks like hex. */
    message: string;
    /** Your own unique name for it. */
    reference?: string | null;
    /** Your own JSON object, given back unchanged. */
    metadata?: Record<string, unknown> | null;
  };
  "POST /v1/wallets/main/signing/typed-data": {
    domain: Record<string, unknown>;
    types: Record<
      string,
      {
        name: string;
        type: string;
      }[]
    >;
    message: Record<string, unknown>;
    /** Inferred if it is missing. */
    primaryType?: string;
    /** Your own unique name for it. */
    reference?: string | null;
    /** Your own JSON object, given back unchanged. */
    metadata?: Record<string, unknown> | null;
  };
  "POST /v1/wallets/main/addresses/{address}/signing/message": {
    /** Signed as UTF-8 text, even if it looks like hex. */
    message: string;
    /** Your own unique name for it. */
    reference?: string | null;
    /** Your own JSON object, given back unchanged. */
    metadata?: Record<string, unknown> | null;
  };
  "POST /v1/wallets/main/addresses/{address}/signing/typed-data": {
    domain: Record<string, unknown>;
    types: Record<
      string,
      {
        name: string;
        type: string;
      }[]
    >;
    message: Record<string, unknown>;
    /** Inferred if it is missing. */
    primaryType?: string;
    /** Your own unique name for it. */
    reference?: string | null;
    /** Your own JSON object, given back unchanged. */
    metadata?: Record<string, unknown> | null;
  };
  "POST /v1/events/{id}/resend": Record<string, never>;
  "POST /v1/webhooks": {
    url: string;
    /** Wallets' ids, or `*`. By default, `main`. */
    wallets?: string | string[];
    /** Names, or prefixes such as `deposit.*`. By default, all. */
    events?: string[];
  };
  "POST /v1/webhooks/{id}/test": Record<string, never>;
  "POST /v1/webhooks/{id}/resend": {
    /** ISO 8601. A date alone is midnight UTC. */
    from: string;
  };
  "POST /v1/api-keys": {
    name: string;
    /** `read` includes `metrics`, but no other scope includes another. */
    scopes: ("read" | "write" | "sign" | "admin" | "metrics")[];
    /** Client addresses and CIDR ranges. An empty list allows every client. */
    allowedIps?: string[];
  };
}

/** Each route's JSON answer, without the envelope. */
export interface Answers {
  "POST /create": OwnershipProof;
  "GET /status/{txHash}": TransactionStatus | AddressStatus;
  "POST /update": {
    /** In EIP-55 form. */
    address: string;
    /** In base units. */
    balance: string;
    confirmations: number;
  }[];
  "POST /collect": {
    /** Empty until a sweep is sent. */
    transaction: string;
  };
  "GET /v1/wallets/main": Wallet;
  "GET /v1/wallets/main/summary": Summary;
  "GET /v1/wallets/main/report": Report;
  "POST /v1/wallets/main/addresses": DepositAddress;
  "GET /v1/wallets/main/addresses": DepositAddress[];
  "GET /v1/wallets/main/addresses/{address}": DepositAddress;
  "PATCH /v1/wallets/main/addresses/{address}": DepositAddress;
  "GET /v1/wallets/main/deposits": Deposit[];
  "GET /v1/wallets/main/deposits/{id}": Deposit;
  "GET /v1/wallets/main/deposits/{id}/events": TimelineEvent[];
  "GET /v1/wallets/main/surpluses": Surplus[];
  "POST /v1/wallets/main/surpluses/{id}/credit": Surplus;
  "POST /v1/wallets/main/surpluses/{id}/dismiss": Surplus;
  "POST /v1/wallets/main/rescan": {
    id: string;
    /** A transaction hash: 64 hex digits, with or without 0x. */
    hash?: string;
    fromBlock?: number;
    toBlock?: number;
  };
  "GET /v1/wallets/main/rescans": Rescan[];
  "GET /v1/wallets/main/rescans/{id}": Rescan;
  "DELETE /v1/wallets/main/rescans/{id}": Rescan;
  "GET /v1/wallets/main/sweeps": Sweep[];
  "POST /v1/wallets/main/sweeps": Sweep[];
  "GET /v1/wallets/main/sweeps/{id}": Sweep;
  "POST /v1/wallets/main/deposits/{id}/hold": Deposit;
  "DELETE /v1/wallets/main/deposits/{id}/hold": Deposit;
  "POST /v1/wallets/main/salvages": Salvage;
  "GET /v1/wallets/main/salvages": Salvage[];
  "GET /v1/wallets/main/salvages/{id}": Salvage;
  "POST /v1/wallets/main/signing/message": SigningRecord;
  "POST /v1/wallets/main/signing/typed-data": SigningRecord;
  "POST /v1/wallets/main/addresses/{address}/signing/message": SigningRecord;
  "POST /v1/wallets/main/addresses/{address}/signing/typed-data": SigningRecord;
  "GET /v1/wallets": Wallet[];
  "GET /v1/events": Event[];
  "GET /v1/events/{id}": Event;
  "POST /v1/events/{id}/resend": {
    eventId: string;
    webhookIds: string[];
  };
  "GET /v1/webhooks": WebhookState[];
  "POST /v1/webhooks": Webhook;
  "POST /v1/webhooks/{id}/test": WebhookTest;
  "POST /v1/webhooks/{id}/resend": {
    webhookId: string;
    backlog: number;
  };
  "DELETE /v1/webhooks/{id}": Webhook;
  "GET /v1/webhooks/{id}/deliveries": Delivery[];
  "GET /v1/api-keys": ApiKey[];
  "POST /v1/api-keys": ApiKey;
  "DELETE /v1/api-keys/{id}": ApiKey;
  "POST /v1/api-keys/{id}/rotate": {
    id: string;
    name: string;
    /** `read` includes `metrics`, but no other scope includes another. */
    scopes: ("read" | "write" | "sign" | "admin" | "metrics")[];
    /** Client addresses and CIDR ranges. An empty list allows every client. */
    allowedIps: string[];
    /** ISO 8601. */
    createdAt: string;
    /** ISO 8601, and at most a minute stale. */
    lastUsedAt: string | null;
    key?: string;
    hmacSecret?: string;
  };
  "POST /v1/tokens": Token;
  "GET /openapi.json": unknown;
  "GET /healthz": {
    alive: true;
  };
  "GET /readyz": {
    ready: boolean;
    reasons: string[];
    /** The wallets of `CHAINS`, unless one wallet was asked about. */
    wallets?: {
      id: string;
      ready: boolean;
      reasons: string[];
    }[];
  };
}
