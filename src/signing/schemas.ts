import { Type } from "typebox";
import { AddressText, HashText, LABELLED, SignatureText, Time } from "../core/api/fields.js";

export const Signing = Type.Object(
  {
    id: Type.String(),
    type: Type.Literal("SIGNED"),
    status: Type.Literal("SUCCESS"),
    hash: SignatureText,
    senderAddress: AddressText,
    recipientAddress: AddressText,
    signedTransaction: Type.Object({ r: HashText, s: HashText, v: Type.Integer(), signature: SignatureText }),
    ...LABELLED,
    confirmed: Type.Literal(true),
    createdAt: Time,
  },
  { title: "Signing" },
);
