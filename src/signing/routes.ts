import { Type } from "typebox";
import { allowOrigins } from "../core/api/cors.js";
import { Envelope, success } from "../core/api/envelope.js";
import { AddressInput, Exactly, LABELS } from "../core/api/fields.js";
import { Idempotent, writeOnce } from "../core/api/idempotency.js";
import { parseBytes, parseMetadata } from "../core/api/inputs.js";
import type { Routes } from "../core/api/routes.js";
import type { Running, ServiceParts } from "../core/feature.js";
import type { Store } from "../core/store/store.js";
import { MAIN } from "../core/wallets.js";
import { Inquiries } from "../deposits/addresses/inquiries.js";
import { ownAddress } from "../deposits/routes/own-address.js";
import type { SigningSettings } from "./feature.js";
import { Notary, type Signatory } from "./notary.js";
import { MAX_MESSAGE_BYTES, MessageRequest, SIGN_BYTES, Signing } from "./schemas.js";

const Struct = Type.Unsafe<Record<string, unknown>>({ type: "object", additionalProperties: true });

const Fields = Type.Array(Type.Object({ name: Type.String(), type: Type.String() }));

const TypedDataRequest = Exactly(
  {
    domain: Struct,
    types: Type.Unsafe<Record<string, Type.Static<typeof Fields>>>({
      type: "object",
      additionalProperties: Fields,
    }),
    message: Struct,
    primaryType: Type.Optional(Type.String({ description: "Inferred if it is missing." })),
    ...LABELS,
  },
  {
    domain: { name: "Shop", chainId: 1 },
    types: { Login: [{ name: "nonce", type: "uint256" }] },
    message: { nonce: "7" },
  },
);

const SIGNATORIES = [
  { path: "", name: "", whose: "the service's own signer", params: Type.Object({}) },
  {
    path: "/addresses/:address",
    name: "WithAddress",
    whose: "an address's key",
    params: Type.Object({ address: AddressInput }),
  },
];

export function serveSigning({ store, keyring, settings }: ServiceParts<SigningSettings>): Running {
  const parts = {
    store,
    notary: new Notary(store, keyring, settings),
    inquiries: new Inquiries(store.write),
  };
  return {
    async routes(app, { walletPath, notReadyReasons }) {
      const shared = { ...parts, walletPath, notReadyReasons };
      if (settings.walletId === MAIN)
        await app.register(signBytesRoute, { ...shared, origins: settings.corsOrigins });
      await app.register(signingRoutes, shared);
    },
    close: () => parts.inquiries.flush(),
  };
}

/** Part of the wallet API, which pages may call. */
const signBytesRoute: Routes<{ notary: Notary; origins: readonly string[] }> = async (
  app,
  { notary, origins },
) => {
  allowOrigins(app, origins);
  app.get("/sign/:message", { config: { access: "sign" }, schema: SIGN_BYTES }, async ({ params }) =>
    notary.signBytes(parseBytes(params.message, "message", MAX_MESSAGE_BYTES)),
  );
};

const signingRoutes: Routes<{ store: Store; notary: Notary; inquiries: Inquiries }> = async (app, parts) => {
  const { notary, walletPath, store } = parts;
  const config = { access: "sign" } as const;

  async function signatoryOf({ address }: { address?: string }): Promise<Signatory> {
    return address === undefined ? "service" : ownAddress(parts, address);
  }

  for (const { path, name, whose, params } of SIGNATORIES) {
    const shared = { tags: ["Signing"], params, headers: Idempotent, response: { 200: Envelope(Signing) } };

    app.post(
      `${walletPath}${path}/signing/message`,
      {
        config,
        schema: {
          ...shared,
          operationId: `signMessage${name}`,
          summary: `Sign a message (EIP-191) with ${whose}`,
          body: MessageRequest,
        },
      },
      async (request) => {
        const { params, body } = request;
        parseMetadata(body.metadata);
        const write = writeOnce(store.write, request);
        return success("Message signed", await notary.signMessage(await signatoryOf(params), body, write));
      },
    );

    app.post(
      `${walletPath}${path}/signing/typed-data`,
      {
        config,
        schema: {
          ...shared,
          operationId: `signTypedData${name}`,
          summary: `Sign typed data (EIP-712) with ${whose}`,
          body: TypedDataRequest,
        },
      },
      async (request) => {
        const { params, body } = request;
        parseMetadata(body.metadata);
        const write = writeOnce(store.write, request);
        return success(
          "Typed data signed",
          await notary.signTypedData(await signatoryOf(params), body, write),
        );
      },
    );
  }
};
