import type { TSchema } from "typebox";
import { Type } from "typebox";
import {
  AddressText,
  Content,
  Exactly,
  HashText,
  LABELLED,
  LABELS,
  Nullable,
  SignatureText,
  Time,
} from "../core/api/fields.js";

/** A signing's record, in the forms of one chain. */
export function SigningOf<Address extends TSchema, Signature extends TSchema, Parts extends TSchema>(
  title: string,
  address: Address,
  signature: Signature,
  signedTransaction: Parts,
) {
  return Type.Object(
    {
      id: Type.String(),
      type: Type.Literal("SIGNED"),
      status: Type.Literal("SUCCESS"),
      walletId: Type.String(),
      chainId: Nullable(Type.Integer({ description: "Null for a wallet that is no EVM chain." })),
      hash: signature,
      senderAddress: address,
      recipientAddress: address,
      signedTransaction,
      ...LABELLED,
      confirmed: Type.Literal(true),
      createdAt: Time,
    },
    { title },
  );
}

export const Signing = SigningOf(
  "Signing",
  AddressText,
  SignatureText,
  Type.Object({ r: HashText, s: HashText, v: Type.Integer(), signature: SignatureText }),
);

export const MessageRequest = Exactly(
  {
    message: Type.String({
      minLength: 1,
      maxLength: 4096,
      description: "Signed as UTF-8 text, even if it looks like hex.",
    }),
    ...LABELS,
  },
  { message: "I own this address." },
);

export const MAX_MESSAGE_BYTES = 4096;

export const SIGN_BYTES = {
  tags: ["Wallet API"],
  operationId: "signBytes",
  summary: "Sign bytes with the service's own signer (EIP-191)",
  params: Type.Object({
    message: Type.String({ description: `1 to ${MAX_MESSAGE_BYTES} bytes, in hex.` }),
  }),
  response: { 200: Content({ "text/plain": SignatureText }) },
};
