import { Type } from "typebox";
import { Envelope, success } from "../core/api/envelope.js";
import { AddressInput, Exactly, LABELS } from "../core/api/fields.js";
import { ownAddress, parseMetadata } from "../core/api/inputs.js";
import { type Routes, WALLET } from "../core/api/routes.js";
import { Notary, type Signatory } from "./notary.js";
import { Signing } from "./schemas.js";

const MessageRequest = Exactly({
  message: Type.String({
    minLength: 1,
    maxLength: 4096,
    description: "Signed as UTF-8 text, even if it looks like hex.",
  }),
  ...LABELS,
});

const Struct = Type.Unsafe<Record<string, unknown>>({ type: "object", additionalProperties: true });

const Fields = Type.Array(Type.Object({ name: Type.String(), type: Type.String() }));

const TypedDataRequest = Exactly({
  domain: Struct,
  types: Type.Unsafe<Record<string, Type.Static<typeof Fields>>>({
    type: "object",
    additionalProperties: Fields,
  }),
  message: Struct,
  primaryType: Type.Optional(Type.String({ description: "Inferred if it is missing." })),
  ...LABELS,
});

const SIGNATORIES = [
  { path: WALLET, whose: "the service's own signer", params: Type.Object({}) },
  {
    path: `${WALLET}/addresses/:address`,
    whose: "an address's key",
    params: Type.Object({ address: AddressInput }),
  },
];

export const signingRoutes: Routes = async (app, parts) => {
  const notary = new Notary(parts.store, parts.keyring, parts.settings);
  const config = { access: "sign" } as const;

  async function signatoryOf({ address }: { address?: string }): Promise<Signatory> {
    return address === undefined ? "service" : ownAddress(parts, address);
  }

  for (const { path, whose, params } of SIGNATORIES) {
    const shared = { tags: ["Signing"], params, response: { 200: Envelope(Signing) } };

    app.post(
      `${path}/signing/message`,
      {
        config,
        schema: { ...shared, summary: `Sign a message (EIP-191) with ${whose}`, body: MessageRequest },
      },
      async ({ params, body }) => {
        parseMetadata(body.metadata);
        return success("Message signed", await notary.signMessage(await signatoryOf(params), body));
      },
    );

    app.post(
      `${path}/signing/typed-data`,
      {
        config,
        schema: { ...shared, summary: `Sign typed data (EIP-712) with ${whose}`, body: TypedDataRequest },
      },
      async ({ params, body }) => {
        parseMetadata(body.metadata);
        return success("Typed data signed", await notary.signTypedData(await signatoryOf(params), body));
      },
    );
  }
};
