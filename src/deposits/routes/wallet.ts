import { Type } from "typebox";
import { Envelope, success } from "../../core/api/envelope.js";
import { Exactly } from "../../core/api/fields.js";
import type { Routes } from "../../core/api/routes.js";
import { Wallet } from "../schemas/resources.js";
import { Interval, Summary } from "../schemas/summary.js";
import type { DepositParts } from "../service.js";
import { readSummary } from "../summary/summary.js";
import { readWallet } from "../summary/wallet.js";

const tags = ["Wallet"];
const config = { access: "read" } as const;

export const walletRoutes: Routes<DepositParts> = async (app, { walletPath, store, notReadyReasons }) => {
  app.get(
    walletPath,
    { config, schema: { tags, summary: "Get the wallet", response: { 200: Envelope(Wallet) } } },
    async () => success("Wallet", await readWallet(store.db)),
  );

  app.get(
    `${walletPath}/summary`,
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
      const reasons = await notReadyReasons();
      return success("Summary", { ready: reasons.length === 0, reasons, ...summary });
    },
  );
};
