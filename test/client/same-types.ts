// Compiles only while the client's types equal the server's. types.test.ts compiles it.
import type { Static } from "typebox";
import type * as Client from "../../src/client/types.js";
import type * as Webhooks from "../../src/core/api/webhook-schemas.js";
import type * as Resources from "../../src/deposits/schemas/resources.js";
import type { Salvage } from "../../src/deposits/schemas/salvage.js";
import type { Summary } from "../../src/deposits/schemas/summary.js";
import type * as WalletApi from "../../src/deposits/schemas/wallet-api.js";
import type * as Access from "../../src/http/schemas/api-keys.js";
import type { Signing } from "../../src/signing/schemas.js";

type Same<Ours, Theirs> = [Ours, Theirs] extends [Theirs, Ours] ? true : false;
type Holds<Claim extends true> = Claim;

/** The server leaves an event's `data` open; the client names its shapes. */
type Opened<Event> = Omit<Event, "data"> & { data: unknown };

export type Claims = [
  Holds<Same<Client.OwnershipProof, Static<typeof WalletApi.Proof>>>,
  Holds<Same<Client.TransactionStatus, Static<typeof WalletApi.TransactionStatus>>>,
  Holds<Same<Client.AddressStatus, Static<typeof WalletApi.AddressStatus>>>,
  Holds<Same<Client.Wallet, Static<typeof Resources.Wallet>>>,
  Holds<Same<Client.Summary, Static<typeof Summary>>>,
  Holds<Same<Client.DepositAddress, Static<typeof Resources.DepositAddress>>>,
  Holds<Same<Client.Deposit, Static<typeof Resources.Deposit>>>,
  Holds<Same<Client.Sweep, Static<typeof Resources.Sweep>>>,
  Holds<Same<Client.Surplus, Static<typeof Resources.Surplus>>>,
  Holds<Same<Client.Salvage, Static<typeof Salvage>>>,
  Holds<Same<Client.Rescan, Static<typeof Resources.Rescan>>>,
  Holds<Same<Client.SigningRecord, Static<typeof Signing>>>,
  Holds<Same<Client.ApiKey, Static<typeof Access.ApiKey>>>,
  Holds<Same<Client.IssuedApiKey, Static<typeof Access.IssuedApiKey>>>,
  Holds<Same<Client.Token, Static<typeof Access.Token>>>,
  Holds<Same<Client.Webhook, Static<typeof Webhooks.Webhook>>>,
  Holds<Same<Client.WebhookState, Static<typeof Webhooks.WebhookState>>>,
  Holds<Same<Client.Delivery, Static<typeof Webhooks.Delivery>>>,
  Holds<Same<Opened<Client.ServiceEvent>, Static<typeof Webhooks.Event>>>,
  Holds<
    Same<
      Omit<Client.TimelineEvent, "event" | "data">,
      Omit<Static<typeof Webhooks.TimelineEvent>, "event" | "data">
    >
  >,
  // @ts-expect-error: shows that a difference is noticed.
  Holds<Same<Omit<Client.Deposit, "revision">, Static<typeof Resources.Deposit>>>,
];
