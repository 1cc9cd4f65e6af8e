import type { Answers, Bodies } from "./generated.js";
import { type Call, type ClientOptions, send } from "./transport.js";
import type * as Api from "./types.js";

const WALLET = "/v1/wallets/main";

const part = encodeURIComponent;

/** The integrator API, under /v1. Methods give an answer's `data`, and throw `ApiError`. */
export class IntegratorClient {
  readonly #options: ClientOptions;

  constructor(options: ClientOptions) {
    this.#options = options;
  }

  wallet(): Promise<Api.Wallet> {
    return this.#get(WALLET);
  }

  /** Where the money is, and what needs a person. */
  summary(interval?: Api.Summary["interval"]): Promise<Api.Summary> {
    return this.#data({ method: "GET", path: `${WALLET}/summary`, query: { interval } });
  }

  /** A known `reference` gives the same address again, so a call with one is safe to repeat. */
  createAddress(request: Bodies["POST /v1/wallets/main/addresses"] = {}): Promise<Api.DepositAddress> {
    return this.#post(`${WALLET}/addresses`, request);
  }

  address(address: string): Promise<Api.DepositAddress> {
    return this.#get(`${WALLET}/addresses/${part(address)}`);
  }

  addresses(filter?: Api.AddressFilter): Api.List<Api.DepositAddress> {
    return this.#list(`${WALLET}/addresses`, filter);
  }

  deposit(id: string): Promise<Api.Deposit> {
    return this.#get(`${WALLET}/deposits/${part(id)}`);
  }

  deposits(filter?: Api.DepositFilter): Api.List<Api.Deposit> {
    return this.#list(`${WALLET}/deposits`, filter);
  }

  /** A deposit's events, each with its webhook deliveries. */
  timeline(depositId: string, paging?: Api.Paging): Api.List<Api.TimelineEvent> {
    return this.#list(`${WALLET}/deposits/${part(depositId)}/events`, paging);
  }

  sweep(id: string): Promise<Api.Sweep> {
    return this.#get(`${WALLET}/sweeps/${part(id)}`);
  }

  sweeps(filter?: Api.SweepFilter): Api.List<Api.Sweep> {
    return this.#list(`${WALLET}/sweeps`, filter);
  }

  /** Sweeps one address now, or all. */
  requestSweeps(request: Bodies["POST /v1/wallets/main/sweeps"] = {}): Promise<Api.Sweep[]> {
    return this.#post(`${WALLET}/sweeps`, request);
  }

  async rescan(request: Api.RescanOrder): Promise<void> {
    await this.requestRescan(request);
  }

  /** As `rescan`, with the id by which to follow or cancel it. */
  requestRescan(request: Api.RescanOrder): Promise<Pick<Answers["POST /v1/wallets/main/rescan"], "id">> {
    return this.#post(`${WALLET}/rescan`, request);
  }

  rescanStatus(id: string): Promise<Api.Rescan> {
    return this.#get(`${WALLET}/rescans/${part(id)}`);
  }

  rescans(paging?: Api.Paging): Api.List<Api.Rescan> {
    return this.#list(`${WALLET}/rescans`, paging);
  }

  cancelRescan(id: string): Promise<Api.Rescan> {
    return this.#data({ method: "DELETE", path: `${WALLET}/rescans/${part(id)}` });
  }

  surpluses(filter?: Api.SurplusFilter): Api.List<Api.Surplus> {
    return this.#list(`${WALLET}/surpluses`, filter);
  }

  /** Makes a deposit of `amountRaw`, and dismisses the rest. */
  creditSurplus(id: string, amountRaw: string): Promise<Api.Surplus> {
    return this.#post(`${WALLET}/surpluses/${part(id)}/credit`, { amountRaw });
  }

  dismissSurplus(id: string): Promise<Api.Surplus> {
    return this.#post(`${WALLET}/surpluses/${part(id)}/dismiss`, {});
  }

  /** With the key of `address`, or else with the service's own signer. */
  signMessage(
    request: Bodies["POST /v1/wallets/main/signing/message"],
    address?: string,
  ): Promise<Api.SigningRecord> {
    return this.#post(`${signerPath(address)}/signing/message`, request);
  }

  /** Numbers may be `bigint`. */
  signTypedData(request: Api.TypedData & Api.Labels, address?: string): Promise<Api.SigningRecord> {
    return this.#post(`${signerPath(address)}/signing/typed-data`, request);
  }

  /** `for await` ends at the newest event. To follow the log, keep each page's `nextCursor`. */
  events(filter?: Api.EventFilter): Api.List<Api.ServiceEvent> {
    return this.#list("/v1/events", filter);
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

  createWebhook(url: string): Promise<Api.NewWebhook> {
    return this.#post("/v1/webhooks", { url });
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

function signerPath(address: string | undefined): string {
  return address === undefined ? WALLET : `${WALLET}/addresses/${part(address)}`;
}
