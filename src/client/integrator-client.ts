import type { Answers, Bodies } from "./generated.js";
import { type Call, type ClientOptions, checkedOptions, send } from "./transport.js";
import type * as Api from "./types.js";

const part = encodeURIComponent;

/** The integrator API, under /v1. Methods give an answer's `data`, and throw `ApiError`. */
export class IntegratorClient {
  readonly #options: ClientOptions;
  readonly #walletId: string;
  readonly #path: string;

  /** `wallet` is `main` by default, or a name in the service's `CHAINS`. */
  constructor(options: ClientOptions & { wallet?: string }) {
    this.#options = checkedOptions(options);
    this.#walletId = options.wallet ?? "main";
    this.#path = `/v1/wallets/${part(this.#walletId)}`;
  }

  /** A client for another chain, with the same URL and key. */
  forWallet(wallet: string): IntegratorClient {
    return new IntegratorClient({ ...this.#options, wallet });
  }

  /** One for each chain. */
  async wallets(): Promise<Api.Wallet[]> {
    return (await this.#get<Api.Wallet[]>("/v1/wallets")).filter((wallet) => "chainId" in wallet);
  }

  wallet(): Promise<Api.Wallet> {
    return this.#get(this.#path);
  }

  /** Where the money is, and what needs a person. */
  summary(interval?: Api.Summary["interval"]): Promise<Api.Summary> {
    return this.#data({ method: "GET", path: `${this.#path}/summary`, query: { interval } });
  }

  /** The balances and movements from `from` until just before `to`. A date such as `2026-01-01` means midnight UTC. */
  report(period: Api.Period = {}): Promise<Api.Report> {
    return this.#data({ method: "GET", path: `${this.#path}/report`, query: period });
  }

  /** The same as the text of a CSV file. */
  reportCsv(period: Api.Period = {}): Promise<string> {
    return send(this.#options, {
      method: "GET",
      path: `${this.#path}/report`,
      query: { ...period, format: "csv" },
    });
  }

  /** A known `reference` gives the same address again, and so does a repeat with one `idempotencyKey`. */
  createAddress(
    body: Bodies["POST /v1/wallets/main/addresses"] = {},
    { idempotencyKey }: { idempotencyKey?: string } = {},
  ): Promise<Api.DepositAddress> {
    const headers = idempotencyKey === undefined ? undefined : { "idempotency-key": idempotencyKey };
    return this.#data({ method: "POST", path: `${this.#path}/addresses`, body, headers });
  }

  /** Replaces its metadata, or gives it a reference if it has none. */
  updateAddress(address: string, body: Api.Labels): Promise<Api.DepositAddress> {
    return this.#data({ method: "PATCH", path: `${this.#path}/addresses/${part(address)}`, body });
  }

  address(address: string): Promise<Api.DepositAddress> {
    return this.#get(`${this.#path}/addresses/${part(address)}`);
  }

  addresses(filter?: Api.AddressFilter): Api.List<Api.DepositAddress> {
    return this.#list(`${this.#path}/addresses`, filter);
  }

  deposit(id: string): Promise<Api.Deposit> {
    return this.#get(`${this.#path}/deposits/${part(id)}`);
  }

  deposits(filter?: Api.DepositFilter): Api.List<Api.Deposit> {
    return this.#list(`${this.#path}/deposits`, filter);
  }

  /** A deposit's events, each with its webhook deliveries. */
  timeline(depositId: string, paging?: Api.Paging): Api.List<Api.TimelineEvent> {
    return this.#list(`${this.#path}/deposits/${part(depositId)}/events`, paging);
  }

  /** Keeps it out of the pool. Fails with `sweep_signed` where that is too late. */
  holdDeposit(id: string): Promise<Api.Deposit> {
    return this.#post(`${this.#path}/deposits/${part(id)}/hold`, {});
  }

  releaseDeposit(id: string): Promise<Api.Deposit> {
    return this.#data({ method: "DELETE", path: `${this.#path}/deposits/${part(id)}/hold` });
  }

  /** Sends an unlisted token or an NFT from one of your addresses to the pool. It credits nothing. */
  requestSalvage(request: Bodies["POST /v1/wallets/main/salvages"]): Promise<Api.Salvage> {
    return this.#post(`${this.#path}/salvages`, request);
  }

  salvage(id: string): Promise<Api.Salvage> {
    return this.#get(`${this.#path}/salvages/${part(id)}`);
  }

  salvages(filter?: Api.SalvageFilter): Api.List<Api.Salvage> {
    return this.#list(`${this.#path}/salvages`, filter);
  }

  sweep(id: string): Promise<Api.Sweep> {
    return this.#get(`${this.#path}/sweeps/${part(id)}`);
  }

  sweeps(filter?: Api.SweepFilter): Api.List<Api.Sweep> {
    return this.#list(`${this.#path}/sweeps`, filter);
  }

  /** Sweeps one address now, or all. */
  requestSweeps(request: Bodies["POST /v1/wallets/main/sweeps"] = {}): Promise<Api.Sweep[]> {
    return this.#post(`${this.#path}/sweeps`, request);
  }

  async rescan(request: Api.RescanOrder): Promise<void> {
    await this.requestRescan(request);
  }

  /** As `rescan`, with the id by which to follow or cancel it. */
  requestRescan(request: Api.RescanOrder): Promise<Pick<Answers["POST /v1/wallets/main/rescan"], "id">> {
    return this.#post(`${this.#path}/rescan`, request);
  }

  rescanStatus(id: string): Promise<Api.Rescan> {
    return this.#get(`${this.#path}/rescans/${part(id)}`);
  }

  rescans(paging?: Api.Paging): Api.List<Api.Rescan> {
    return this.#list(`${this.#path}/rescans`, paging);
  }

  cancelRescan(id: string): Promise<Api.Rescan> {
    return this.#data({ method: "DELETE", path: `${this.#path}/rescans/${part(id)}` });
  }

  surpluses(filter?: Api.SurplusFilter): Api.List<Api.Surplus> {
    return this.#list(`${this.#path}/surpluses`, filter);
  }

  /** Makes a deposit of `amountRaw`, and dismisses the rest. */
  creditSurplus(id: string, amountRaw: string): Promise<Api.Surplus> {
    return this.#post(`${this.#path}/surpluses/${part(id)}/credit`, { amountRaw });
  }

  dismissSurplus(id: string): Promise<Api.Surplus> {
    return this.#post(`${this.#path}/surpluses/${part(id)}/dismiss`, {});
  }

  /** With the key of `address`, or else with the service's own signer. */
  signMessage(
    request: Bodies["POST /v1/wallets/main/signing/message"],
    address?: string,
  ): Promise<Api.SigningRecord> {
    return this.#post(`${this.#signerPath(address)}/signing/message`, request);
  }

  /** Numbers may be `bigint`. */
  signTypedData(request: Api.TypedData & Api.Labels, address?: string): Promise<Api.SigningRecord> {
    return this.#post(`${this.#signerPath(address)}/signing/typed-data`, request);
  }

  /**
   * This wallet's, unless `wallets` names others. `for await` ends at the newest event. To follow the log, keep
   * each page's `nextCursor`.
   */
  events(filter?: Api.EventFilter): Api.List<Api.ServiceEvent> {
    const query: Api.EventFilter = { ...filter, wallets: filter?.wallets ?? this.#furtherWallet() };
    return this.#list("/v1/events", query);
  }

  event(id: string): Promise<Api.ServiceEvent> {
    return this.#get(`/v1/events/${part(id)}`);
  }

  /** To one endpoint, or to all. */
  resendEvent(id: string, webhookId?: string): Promise<Answers["POST /v1/events/{id}/resend"]> {
    return this.#data({
      method: "POST",
      path: `/v1/events/${part(id)}/resend`,
      query: { webhookId },
      body: {},
    });
  }

  /** For this wallet's events, unless `wallets` names others, or is `*`. `events` has names, or prefixes such as `deposit.*`. */
  createWebhook(
    url: string,
    wallets?: readonly string[] | "*",
    events?: readonly string[],
  ): Promise<Api.NewWebhook> {
    return this.#post("/v1/webhooks", { url, wallets: wallets ?? this.#furtherWallet(), events });
  }

  testWebhook(id: string): Promise<Api.WebhookTest> {
    return this.#post(`/v1/webhooks/${part(id)}/test`, {});
  }

  /** All of an endpoint's events since `from`, including those that it took. */
  resendEvents(webhookId: string, from: Date | string): Promise<Answers["POST /v1/webhooks/{id}/resend"]> {
    return this.#post(`/v1/webhooks/${part(webhookId)}/resend`, { from });
  }

  webhooks(paging?: Api.Paging): Api.List<Api.WebhookState> {
    return this.#list("/v1/webhooks", paging);
  }

  async deleteWebhook(id: string): Promise<void> {
    await this.#data({ method: "DELETE", path: `/v1/webhooks/${part(id)}` });
  }

  deliveries(webhookId: string, filter?: Api.DeliveryFilter): Api.List<Api.Delivery> {
    return this.#list(`/v1/webhooks/${part(webhookId)}/deliveries`, filter);
  }

  createApiKey(request: Bodies["POST /v1/api-keys"]): Promise<Api.IssuedApiKey> {
    return this.#post("/v1/api-keys", request);
  }

  apiKeys(paging?: Api.Paging): Api.List<Api.ApiKey> {
    return this.#list("/v1/api-keys", paging);
  }

  rotateApiKey(id: string): Promise<Api.IssuedApiKey> {
    return this.#post(`/v1/api-keys/${part(id)}/rotate`, {});
  }

  async revokeApiKey(id: string): Promise<void> {
    await this.#data({ method: "DELETE", path: `/v1/api-keys/${part(id)}` });
  }

  /** Trades this client's key for a short-lived `token`. */
  createToken(): Promise<Api.Token> {
    return this.#post("/v1/tokens", {});
  }

  /** `main` goes without saying, which a service of release 0.1.0 needs. */
  #furtherWallet(): string | undefined {
    return this.#walletId === "main" ? undefined : this.#walletId;
  }

  #signerPath(address: string | undefined): string {
    return address === undefined ? this.#path : `${this.#path}/addresses/${part(address)}`;
  }

  #get<Data>(path: string): Promise<Data> {
    return this.#data({ method: "GET", path });
  }

  #post<Data>(path: string, body: object): Promise<Data> {
    return this.#data({ method: "POST", path, body });
  }

  async #data<Data>(call: Call): Promise<Data> {
    return JSON.parse(await send(this.#options, call)).data;
  }

  #list<Item>(path: string, query: Api.Paging = {}): Api.List<Item> {
    const pageAt = async (cursor: Api.Paging["cursor"]): Promise<Api.Page<Item>> => {
      const { data, meta } = JSON.parse(
        await send(this.#options, { method: "GET", path, query: { ...query, cursor } }),
      );
      return { items: data, nextCursor: meta.nextCursor };
    };
    return {
      page: () => pageAt(query.cursor),
      async *[Symbol.asyncIterator](): AsyncGenerator<Item> {
        for (
          let page = await pageAt(query.cursor);
          page.items.length > 0;
          page = await pageAt(page.nextCursor)
        ) {
          yield* page.items;
          if (page.nextCursor === null) return;
        }
      },
    };
  }
}
