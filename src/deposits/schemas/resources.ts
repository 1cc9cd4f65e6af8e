import { Type } from "typebox";
import {
  AddressText,
  Amount,
  HashText,
  LABELLED,
  Nullable,
  OneOf,
  RawAmount,
  Reference,
  Time,
} from "../../core/api/fields.js";
import { KIND_NAMES } from "../addresses/kinds.js";
import { HOLD_REASONS } from "../tables.js";

export const Kind = OneOf(KIND_NAMES);
export const DepositStatus = OneOf(
  ["PENDING", "SUCCESS", "FAILED"],
  "Count the deposit in the customer's balance only while its status is `SUCCESS`.",
);
export const SweepStatus = OneOf(["WAITING", "PENDING", "SUCCESS", "FAILED"]);

const Confirmations = Type.Integer({
  description: "The block that includes the transaction counts as the first confirmation.",
});
const BlockTime = Nullable(
  Type.String({ description: "The time of its block, in ISO 8601. Null if that is not known yet." }),
);
const Reason = Nullable(Type.String({ description: "Why the sweep waits, is not being mined, or failed." }));

export const Asset = Type.Object(
  {
    address: Nullable(Type.String({ description: "The token's address, or null for the native coin." })),
    symbol: Type.String(),
    decimals: Type.Integer(),
  },
  { title: "Asset", examples: [{ address: null, symbol: "ETH", decimals: 18 }] },
);

const AMOUNT = { asset: Asset, amount: Amount, amountRaw: RawAmount };

export const Wallet = Type.Object(
  {
    id: Type.Union([Type.Literal("main"), Type.String({ description: "A name in `CHAINS`." })]),
    chainId: Type.Integer(),
    pool: AddressText,
    xpub: Type.String({ description: "The account xpub, which derives every deposit address." }),
    signer: Nullable(AddressText),
    gasTank: Type.Object({ address: Nullable(AddressText), balance: Nullable(RawAmount) }),
    assets: Type.Array(Asset),
    head: Type.Integer({ description: "The node's latest block." }),
    scanned: Type.Integer({ description: "The latest block that is booked." }),
  },
  { title: "Wallet" },
);

export const DepositAddress = Type.Object(
  {
    address: AddressText,
    path: Type.String({ description: "The HD path of its key." }),
    kind: Kind,
    ...LABELLED,
    balances: Type.Array(Type.Object(AMOUNT), { description: "Unconfirmed deposits are included." }),
    paymentUri: Type.String({ description: "EIP-681." }),
    createdAt: Time,
  },
  { title: "Address" },
);

export const Deposit = Type.Object(
  {
    id: Type.String(),
    revision: Type.Integer({ description: "Rises with each change of state." }),
    type: Type.Literal("DEPOSIT"),
    status: DepositStatus,
    chainId: Type.Integer(),
    walletId: Type.String(),
    hash: Nullable(HashText),
    blockNumber: Type.Integer(),
    blockHash: HashText,
    blockTime: BlockTime,
    confirmations: Confirmations,
    senderAddress: Nullable(AddressText),
    recipientAddress: AddressText,
    ...LABELLED,
    ...AMOUNT,
    source: OneOf(["transaction", "internal", "token", "withdrawal", "balance"]),
    held: Type.Boolean({ description: "It is kept out of the pool, whatever its status." }),
    holdReason: Nullable(Type.String({ description: `While it is held: ${HOLD_REASONS.join(", ")}.` })),
    sweep: Nullable(
      Type.Object(
        {
          id: Type.String(),
          status: SweepStatus,
          hash: Nullable(HashText),
          confirmations: Confirmations,
          reason: Reason,
        },
        { description: "Null until the deposit is confirmed, and while a hold keeps it from being swept." },
      ),
    ),
    createdAt: Time,
  },
  { title: "Deposit" },
);

export const Sweep = Type.Object(
  {
    id: Type.String(),
    walletId: Type.String(),
    address: AddressText,
    ...AMOUNT,
    status: SweepStatus,
    reason: Reason,
    detail: Nullable(
      Type.String({
        description: "More about the reason, such as the node's last refusal. Not for parsing.",
      }),
    ),
    hash: Nullable(HashText),
    blockNumber: Nullable(Type.Integer({ description: "Null until it has reached the pool." })),
    blockTime: BlockTime,
    confirmations: Confirmations,
    feeRaw: Nullable(RawAmount),
    depositIds: Type.Array(Type.String()),
    attempts: Type.Array(Type.Object({ hash: HashText, nonce: Type.Integer(), createdAt: Time })),
    createdAt: Time,
  },
  { title: "Sweep" },
);

export const SurplusStatus = OneOf(
  ["OPEN", "CREDITED", "DISMISSED", "GONE"],
  "`OPEN`: waiting to be credited or dismissed. `GONE`: the funds left the address, or turned out to be a deposit.",
);

export const Surplus = Type.Object(
  {
    id: Type.String(),
    address: AddressText,
    reference: Nullable(Reference),
    ...AMOUNT,
    status: SurplusStatus,
    reason: Type.String({ description: "Why it was not credited." }),
    detail: Type.String({ description: "What the reason means, and what to do." }),
    blockNumber: Type.Integer({ description: "The block in which the surplus was last seen to grow." }),
    depositId: Nullable(Type.String()),
    createdAt: Time,
  },
  { title: "Surplus" },
);

export const Rescan = Type.Object(
  {
    id: Type.String(),
    status: OneOf(
      ["PENDING", "SUCCESS", "FAILED", "CANCELLED"],
      "`FAILED` where some block could not be read.",
    ),
    hash: Nullable(HashText),
    fromBlock: Nullable(Type.Integer()),
    toBlock: Nullable(Type.Integer()),
    nextBlock: Nullable(
      Type.Integer({ description: "The next block to read. Null once the rescan has ended." }),
    ),
    booked: Type.Integer({ description: "How many deposits, sweeps and fees the books lacked." }),
    unreadBlocks: Type.Integer({ description: "How many blocks could not be read, and were skipped." }),
    detail: Nullable(Type.String({ description: "Why it waits, or why it failed." })),
    createdAt: Time,
    endedAt: Nullable(Time),
  },
  { title: "Rescan" },
);
