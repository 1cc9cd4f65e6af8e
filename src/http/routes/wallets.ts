import { Type } from "typebox";
import { PageOf, page } from "../../core/api/envelope.js";
import { Exactly, PAGING } from "../../core/api/fields.js";
import type { Routes } from "../../core/api/routes.js";
import type { AppParts } from "../parts.js";

export const walletListRoutes: Routes<AppParts> = async (app, { features }) => {
  const wallets = features.flatMap(({ wallet }) => wallet ?? []);
  const [only, ...others] = wallets.map(({ schema }) => schema);
  const Wallet = only && others.length === 0 ? only : Type.Union(wallets.map(({ schema }) => schema));

  app.get(
    "/v1/wallets",
    {
      config: { access: "read" },
      schema: {
        tags: ["Wallet"],
        summary: "List wallets: `main`, and those that modules add",
        querystring: Exactly(PAGING),
        response: { 200: PageOf(Wallet) },
      },
    },
    async () =>
      page("Wallets", { items: await Promise.all(wallets.map((wallet) => wallet.read())), next: null }),
  );
};
