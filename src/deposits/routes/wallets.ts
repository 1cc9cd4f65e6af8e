import { Type } from "typebox";
import { Envelope, PageOf, page, success } from "../../core/api/envelope.js";
import { Exactly, PAGING } from "../../core/api/fields.js";
import { type Routes, WALLET } from "../../core/api/routes.js";
import { Wallet } from "../schemas/resources.js";
import { Interval, Summary } from "../schemas/summary.js";
import { readSummary } from "../summary/summary.js";
import { readWallet } from "../summary/wallet.js";

const tags = ["Wallet"];
const config = { access: "read" } as const;

export const walletRoutes: Routes = async (app, { store, readiness, issuer }) => {
  app.get(
    "/v1/wallets",
    {
      config,
      schema: {
        tags,
        summary: "List wallets: there is one",
        querystring: Exactly(PAGING),
        response: { 200: PageOf(Wallet) },
      },
    },
    async () => page("Wallets", { items: [await readWallet(store.db)], next: null }),
  );

  app.get(
    WALLET,
    { config, schema: { tags, summary: "Get the wallet", response: { 200: Envelope(Wallet) } } },
    async () => success("Wallet", await readWallet(store.db)),
  );

  app.get(
    `${WALLET}/summary`,
    {
      config,
      schema: {
        tags,
        summary: "Where the money is, and what needs a person",
        querystring: Exactly({ interval: Type.Optional(Interval) }),
        response: { 200: Envelope(Summary) },
      },
    },
    async ({ query: { interval = "day" } }) => {
      const summary = await store.snapshot((db) => readSummary(db, interval));
      const reasons = await readiness.reasons(issuer.cleared);
      return success("Summary", { ready: reasons.length === 0, reasons, ...summary });
    },
  );
};
