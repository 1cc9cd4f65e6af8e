import { Type } from "typebox";
import { PageOf, page } from "../../core/api/envelope.js";
import { Exactly, PAGING } from "../../core/api/fields.js";
import type { SharedRoutes } from "../../core/api/routes.js";
import type { Running } from "../../core/feature.js";
import { hasInstallation } from "../../core/installation/state.js";
import type { AppParts, AppWallet } from "../parts.js";

function listedBy({ features }: AppWallet): NonNullable<Running["wallet"]>[] {
  return features.flatMap(({ running }) => running.wallet ?? []);
}

export const walletListRoutes: SharedRoutes<AppParts> = async (app, { wallets }) => {
  const schemas = [...new Set(wallets.flatMap(listedBy).map(({ schema }) => schema))];
  const Wallet = schemas.length === 1 && schemas[0] ? schemas[0] : Type.Union(schemas);

  async function readAll(): Promise<unknown[]> {
    const items: unknown[] = [];
    for (const wallet of wallets) {
      if (!(await hasInstallation(wallet.store.db))) continue;
      for (const listed of listedBy(wallet)) items.push(await listed.read());
    }
    return items;
  }

  app.get(
    "/v1/wallets",
    {
      config: { access: "read" },
      schema: {
        tags: ["Wallet"],
        operationId: "listWallets",
        summary:
          "List wallets: `main`, those that modules add, and each further chain that has had its first start",
        querystring: Exactly(PAGING),
        response: { 200: PageOf(Wallet) },
      },
    },
    async () => page("Wallets", { items: await readAll(), next: null }),
  );
};
