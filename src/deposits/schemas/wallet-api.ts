import type { Readable } from "node:stream";
import { type Static, type TObject, type TUnsafe, Type } from "typebox";
import {
  AddressInput,
  AddressText,
  AssetInput,
  Content,
  EXAMPLE_ADDRESS,
  RawAmount,
  SignatureText,
} from "../../core/api/fields.js";

export const MAX_CONTEXT_BYTES = 512;

const tags = ["Wallet API"];
const consumes = ["application/json", "text/plain"];

const SweepHash = Type.String({
  pattern: "^(0x[0-9a-f]{64})?$",
  description: "Empty until a sweep is sent.",
});

/** A body that is the object, or the text of its main field alone. */
function ObjectOrText<Fields extends TObject>(object: Fields): TUnsafe<Static<Fields> | string> {
  return Type.Unsafe({ ...object, type: ["object", "string"] });
}

export const Proof = Type.Object(
  { address: AddressText, signature: SignatureText },
  {
    title: "Proof",
    description: "A new address, and its EIP-191 signature over the text of `chainSigPubKey`.",
  },
);

export const TransactionStatus = Type.Object(
  { outHash: SweepHash, incConfirmations: Type.Integer(), outConfirmations: Type.Integer() },
  {
    title: "TransactionStatus",
    description: "Empty and zero for a transaction that pays none of our addresses.",
  },
);

export const AddressStatus = Type.Object(
  {
    confirmations: Type.Integer({ description: "Confirmations since the native balance last changed." }),
    transaction: SweepHash,
  },
  { title: "AddressStatus" },
);

export const WALLET_API = {
  create: {
    tags,
    consumes,
    operationId: "create",
    summary: "Make a deposit address",
    description:
      "With `chainSigPubKey`: a new address and a proof. With a context, alone or as `context`: that context's address, as plain text.",
    headers: Type.Object({
      "idempotency-key": Type.Optional(
        Type.String({ description: "A repeat with the same `chainSigPubKey` gets the same answer." }),
      ),
    }),
    body: ObjectOrText(
      Type.Object(
        {
          chainSigPubKey: Type.Optional(
            Type.String({ minLength: 1, maxLength: 1024, description: "Printable ASCII, signed as text." }),
          ),
          context: Type.Optional(Type.String({ description: `1 to ${MAX_CONTEXT_BYTES} bytes, in hex.` })),
        },
        { examples: [{ chainSigPubKey: "the wallet's public key" }] },
      ),
    ),
    needsBody: true,
    response: { 200: Content({ "application/json": Proof, "text/plain": AddressText }) },
  },
  status: {
    tags,
    operationId: "getStatus",
    summary: "Follow a payment to the pool, by its hash or by its address",
    params: Type.Object({
      txHash: Type.String({ description: "The payment's hash, or a deposit address." }),
    }),
    querystring: Type.Object({ address: Type.Optional(AddressInput), asset: Type.Optional(AssetInput) }),
    response: { 200: Type.Union([TransactionStatus, AddressStatus]) },
  },
  update: {
    tags,
    operationId: "updateBalances",
    summary: "Check every address's balance, and list the addresses",
    body: Type.Object(
      {
        balance: Type.Optional(
          Type.String({ pattern: "^\\d{1,78}$", description: "The minimum balance to list, in wei." }),
        ),
        confirmations: Type.Optional(Type.Integer({ minimum: 0, description: "The fewest to list." })),
      },
      { examples: [{ balance: "1", confirmations: 12 }] },
    ),
    response: {
      200: Type.Unsafe<Readable>(
        Type.Array(Type.Object({ address: AddressText, balance: RawAmount, confirmations: Type.Integer() })),
      ),
    },
  },
  collect: {
    tags,
    consumes,
    operationId: "collect",
    summary: "Sweep an address now",
    description: "Ignores token minimums and `MAX_FEE_PERCENT`. A repeat gives the sweep under way.",
    body: ObjectOrText(Type.Object({ address: AddressInput }, { examples: [{ address: EXAMPLE_ADDRESS }] })),
    response: { 200: Type.Object({ transaction: SweepHash }) },
  },
};
