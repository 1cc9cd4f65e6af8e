import { Envelope, found, success } from "../../core/api/envelope.js";
import { ById, Exactly } from "../../core/api/fields.js";
import type { Routes } from "../../core/api/routes.js";
import type { Db } from "../../core/store/schema.js";
import { type DepositView, findDeposit } from "../credits/view.js";
import { holdDeposit, releaseDeposit } from "../holds/holds.js";
import { Deposit } from "../schemas/resources.js";
import type { DepositParts } from "../service.js";

const config = { access: "admin" } as const;
const shared = { tags: ["Deposits"], params: ById, response: { 200: Envelope(Deposit) } };

export const holdRoutes: Routes<DepositParts> = async (app, { walletPath, store, log }) => {
  function change(id: string, apply: (db: Db, id: string) => Promise<void>): Promise<DepositView> {
    return store.write(async (db) => {
      await apply(db, id);
      return found(await findDeposit(db, id), "deposit");
    });
  }

  app.post(
    `${walletPath}/deposits/:id/hold`,
    {
      config,
      schema: {
        ...shared,
        operationId: "holdDeposit",
        summary: "Keep a deposit out of the pool",
        description: "It keeps its status. 409 once its sweep is signed.",
        body: Exactly({}),
      },
    },
    async ({ params: { id }, caller }) => {
      const deposit = await change(id, holdDeposit);
      log.warn({ deposit: id, apiKey: caller?.credential.id }, "a deposit is held on request");
      return success("Deposit held", deposit);
    },
  );

  app.delete(
    `${walletPath}/deposits/:id/hold`,
    {
      config,
      schema: {
        ...shared,
        operationId: "releaseDeposit",
        summary: "Release a held deposit, so that it is swept",
      },
    },
    async ({ params: { id }, caller }) => {
      const deposit = await change(id, releaseDeposit);
      log.warn({ deposit: id, apiKey: caller?.credential.id }, "a deposit is released on request");
      return success("Deposit released", deposit);
    },
  );
};
