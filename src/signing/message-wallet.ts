import { Type } from "typebox";
import { Envelope, success } from "../core/api/envelope.js";
import { Idempotent, writeOnce } from "../core/api/idempotency.js";
import { parseMetadata } from "../core/api/inputs.js";
import type { Routes } from "../core/api/routes.js";
import { Refusal } from "../core/errors.js";
import type { Running, ServiceParts } from "../core/feature.js";
import { watchOnly } from "../core/keys/keyring.js";
import { recordSigning } from "./records.js";
import { MessageRequest, SigningOf } from "./schemas.js";

/** A key of another chain, with its address and signatures as that chain writes them. */
export interface MessageSigner {
  readonly address: string;
  /** May refuse the message. */
  sign(message: Uint8Array): string | Promise<string>;
}

export interface MessageWalletSettings {
  /** Missing in a watch-only process. */
  readonly signer: MessageSigner | undefined;
}

const MessageWallet = Type.Object(
  {
    id: Type.String(),
    signer: Type.Union([Type.String(), Type.Null()], { description: "Null in a watch-only process." }),
  },
  { title: "MessageWallet", description: "A wallet that only signs messages." },
);

const MessageSigning = SigningOf(
  "MessageSigning",
  Type.String(),
  Type.String(),
  Type.Object({ signature: Type.String() }),
);

/** A wallet that signs messages with one key, and hands out no address. */
export function serveMessageWallet(
  id: string,
  { store, settings: { signer } }: ServiceParts<MessageWalletSettings>,
): Running {
  const path = `/v1/wallets/${id}`;
  const wallet = { id, signer: signer?.address ?? null };
  const tags = ["Signing"];

  const routes: Routes = async (app) => {
    app.get(
      path,
      {
        config: { access: "read" },
        schema: {
          tags,
          operationId: "getMessageWallet",
          summary: `Get the wallet ${id}`,
          response: { 200: Envelope(MessageWallet) },
        },
      },
      async () => success("Wallet", wallet),
    );
    app.post(
      `${path}/signing/message`,
      {
        config: { access: "sign" },
        schema: {
          tags,
          operationId: "signPlainMessage",
          summary: `Sign a message with the wallet ${id}`,
          headers: Idempotent,
          body: MessageRequest,
          response: { 200: Envelope(MessageSigning) },
        },
      },
      async (request) => {
        const { body } = request;
        parseMetadata(body.metadata);
        if (!signer) throw watchOnly();
        const { address } = signer;
        const signature = await signer.sign(Buffer.from(body.message));
        const signed = {
          walletId: id,
          chainId: null,
          hash: signature,
          senderAddress: address,
          recipientAddress: address,
          signedTransaction: { signature },
        };
        return success("Message signed", await recordSigning(writeOnce(store.write, request), signed, body));
      },
    );
    app.post(
      `${path}/signing/typed-data`,
      { config: { access: "sign" }, schema: { hide: true } },
      async () => {
        throw new Refusal(
          400,
          "typed_data_unsupported",
          `The wallet ${id} signs messages only, and no typed data.`,
        );
      },
    );
  };
  return { routes, wallet: { schema: MessageWallet, read: async () => wallet } };
}
