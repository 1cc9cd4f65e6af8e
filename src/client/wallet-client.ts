import type { Answers, Bodies } from "./generated.js";
import { ApiError, type Call, type ClientOptions, checkedOptions, send } from "./transport.js";
import type { AddressStatus, FundedAddress, OwnershipProof, Selection, TransactionStatus } from "./types.js";

export interface WaitOptions extends Selection {
  /** Of the outgoing transaction. 1 unless set. */
  confirmations?: number;
  /** Two seconds unless set, which stays within the default rate limit. */
  intervalMs?: number;
  /** For the whole wait. An hour unless set. */
  timeoutMs?: number;
  signal?: AbortSignal;
  onStatus?: (status: TransactionStatus) => void;
}

/** The wallet API. */
export class WalletClient {
  readonly #options: ClientOptions;

  constructor(options: ClientOptions) {
    this.#options = checkedOptions(options);
  }

  /** A new address, and its signature over the key. A repeat with one `idempotencyKey` gives the same. */
  create(
    chainSigPubKey: string,
    { idempotencyKey }: { idempotencyKey?: string } = {},
  ): Promise<OwnershipProof> {
    const headers = idempotencyKey === undefined ? undefined : { "idempotency-key": idempotencyKey };
    return this.#json({ method: "POST", path: "/create", body: { chainSigPubKey }, headers });
  }

  /** The address that belongs to a hex context. */
  addressFor(context: string): Promise<string> {
    return send(this.#options, { method: "POST", path: "/create", body: { context } });
  }

  status(txHash: string, selection?: Selection, signal?: AbortSignal): Promise<TransactionStatus> {
    return this.#json({
      method: "GET",
      path: `/status/${encodeURIComponent(txHash)}`,
      query: selection,
      signal,
    });
  }

  addressStatus(address: string): Promise<AddressStatus> {
    return this.#json({ method: "GET", path: `/status/${encodeURIComponent(address)}` });
  }

  /** Polls until the payment's sweep has its confirmations. It waits through outages and rate limits. */
  async waitForSweep(txHash: string, options: WaitOptions = {}): Promise<TransactionStatus> {
    const { confirmations = 1, intervalMs = 2_000, timeoutMs = 3_600_000, address, asset, signal } = options;
    const deadline = performance.now() + timeoutMs;
    for (;;) {
      signal?.throwIfAborted();
      let cause: unknown;
      const status = await this.status(txHash, { address, asset }, signal).catch((error: unknown) => {
        signal?.throwIfAborted();
        if (error instanceof ApiError && error.statusCode < 500 && error.statusCode !== 429) throw error;
        cause = error;
      });
      if (status) options.onStatus?.(status);
      if (status?.outHash && status.outConfirmations >= confirmations) return status;
      const left = deadline - performance.now();
      if (left <= 0)
        throw new Error(`The sweep of ${txHash} was not confirmed within ${timeoutMs} ms.`, { cause });
      const askedMs = cause instanceof ApiError ? (cause.retryAfterSeconds ?? 0) * 1000 : 0;
      await pause(Math.min(left, Math.max(intervalMs, askedMs)), signal);
    }
  }

  /** Checks every address's balance, which takes long with many: raise `timeoutMs`. Needs `admin`. */
  update(least: Bodies["POST /update"] = {}): Promise<FundedAddress[]> {
    return this.#json({ method: "POST", path: "/update", body: least });
  }

  /** Sweeps the address now. Needs `write`. */
  collect(address: string): Promise<Answers["POST /collect"]> {
    return this.#json({ method: "POST", path: "/collect", body: { address } });
  }

  /** Signs hex bytes with the service's own signer. Needs `sign`. */
  sign(hex: string): Promise<string> {
    return send(this.#options, { method: "GET", path: `/sign/${encodeURIComponent(hex)}` });
  }

  async #json<Answer>(call: Call): Promise<Answer> {
    return JSON.parse(await send(this.#options, call));
  }
}

/** Ends early if the signal aborts. */
function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(end, signal?.aborted ? 0 : ms);
    signal?.addEventListener("abort", end);
    function end(): void {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    }
  });
}
