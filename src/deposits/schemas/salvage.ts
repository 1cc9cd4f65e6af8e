import { Type } from "typebox";
import { AddressText, HashText, Nullable, OneOf, RawAmount, Time } from "../../core/api/fields.js";
import { STANDARDS } from "../salvages/tables.js";

export const SalvageStatus = OneOf(["WAITING", "PENDING", "SUCCESS", "FAILED"]);

export const Salvage = Type.Object(
  {
    id: Type.String(),
    revision: Type.Integer({ description: "Rises with each change of state." }),
    type: Type.Literal("SALVAGE"),
    status: SalvageStatus,
    reason: Nullable(Type.String({ description: "Why it waits, is not being mined, or failed." })),
    detail: Nullable(Type.String({ description: "More about the reason. Not for parsing." })),
    chainId: Type.Integer(),
    walletId: Type.String(),
    address: AddressText,
    token: AddressText,
    tokenId: Nullable(Type.String({ description: "In decimal." })),
    standard: Nullable(Type.String({ description: `Once it is signed: ${STANDARDS.join(", ")}.` })),
    amountRaw: Nullable(RawAmount),
    pool: Nullable(AddressText),
    hash: Nullable(HashText),
    confirmations: Type.Integer(),
    feeRaw: Nullable(RawAmount),
    createdAt: Time,
  },
  { title: "Salvage" },
);
