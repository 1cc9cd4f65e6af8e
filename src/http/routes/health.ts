import { Type } from "typebox";
import { Failure, found } from "../../core/api/envelope.js";
import type { SharedRoutes } from "../../core/api/routes.js";
import { MAIN } from "../../core/wallets.js";
import type { AppWallet, SharedParts } from "../parts.js";

const tags = ["Service"];
const STATE = { ready: Type.Boolean(), reasons: Type.Array(Type.String()) };
const READINESS = {
  ...STATE,
  wallets: Type.Optional(
    Type.Array(Type.Object({ id: Type.String(), ...STATE }), {
      description: "The wallets of `CHAINS`, unless one wallet was asked about.",
    }),
  ),
};

export const healthRoutes: SharedRoutes<SharedParts> = async (app, { wallets, reasonsOf }) => {
  async function stateOf(wallet: AppWallet): Promise<{ id: string; ready: boolean; reasons: string[] }> {
    const reasons = await reasonsOf(wallet);
    return { id: wallet.settings.walletId, ready: reasons.length === 0, reasons };
  }

  app.get(
    "/healthz",
    {
      config: { access: "unlimited" },
      schema: {
        tags,
        operationId: "getHealth",
        summary: "Whether the process is alive",
        response: { 200: Type.Object({ alive: Type.Literal(true) }) },
      },
    },
    async () => ({ alive: true }) as const,
  );

  app.get(
    "/readyz",
    {
      config: { access: "unlimited" },
      schema: {
        tags,
        operationId: "getReadiness",
        summary: "Whether the service is keeping up with the chain",
        description: "The status is that of `main`, or of the wallet that is named.",
        querystring: Type.Object({ wallet: Type.Optional(Type.String({ maxLength: 100 })) }),
        response: { 200: Type.Object(READINESS), 503: Type.Object({ ...Failure.properties, ...READINESS }) },
      },
    },
    async ({ query }, reply) => {
      const id = query.wallet ?? MAIN;
      const asked = found(
        wallets.find(({ settings }) => settings.walletId === id),
        "wallet",
      );
      const [{ ready, reasons }, others] = await Promise.all([
        stateOf(asked),
        Promise.all(query.wallet === undefined ? wallets.slice(1).map(stateOf) : []),
      ]);
      const state = { ready, reasons, ...(others.length > 0 && { wallets: others }) };
      if (ready) return state;
      reply.code(503);
      return {
        success: false,
        statusCode: 503,
        code: "not_ready",
        message: reasons.join("; "),
        ...state,
      };
    },
  );
};
