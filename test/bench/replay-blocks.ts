import { createHash } from "node:crypto";

// Made-up blocks with the size and shape of mainnet's. Each answer is a template that gets its block's number,
// hashes and addresses stamped in, so that every block differs and serving one costs next to nothing.

export const FIRST_BLOCK = 21_000_000;
export const TOKEN = `0x${"70".repeat(20)}`;
export const DEPOSIT_WEI = 10n ** 18n;

const TRANSACTIONS = 200;
const TRANSFER_TOPIC = "0xddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef";
const NUMBER = "0x#######";
const BLOCK_HASH = NUMBER.padEnd(66, "b");
const PAYEE = "0x".padEnd(42, "%");

const quantity = (value: number | bigint) => `0x${value.toString(16)}`;

function digits(count: number, name: string) {
  return createHash("shake256", { outputLength: count / 2 })
    .update(name)
    .digest("hex");
}

const data = (bytes: number, name: string) => `0x${digits(2 * bytes, name)}`;
const varying = (bytes: number, name: string) => `0x@@@@@@@@${digits(2 * bytes - 8, name)}`;
const topic = (address: string) => `0x${address.slice(2).padStart(64, "0")}`;

/** Of ten transactions, three are plain payments, three are token transfers and four are swaps. */
function describe(index: number) {
  const place = index % 10;
  const kind = place < 3 ? "payment" : place < 6 ? "transfer" : "swap";
  const party = (role: string) => varying(20, `${index} ${role}`);
  return {
    index,
    kind,
    party,
    hash: varying(32, `${index} hash`),
    from: party("from"),
    to: index === 0 ? PAYEE : place === 3 || place === 4 ? TOKEN : party("to"),
    value: quantity(kind === "payment" ? DEPOSIT_WEI : 0),
    input: data({ payment: 0, transfer: 68, swap: 740 }[kind], `${index} input`),
    logs: { payment: 0, transfer: 1, swap: place === 9 ? 5 : 4 }[kind],
  };
}

type Described = ReturnType<typeof describe>;

const located = ({ index }: Described) => ({
  blockHash: BLOCK_HASH,
  blockNumber: NUMBER,
  transactionIndex: quantity(index),
});

function transactionOf(each: Described) {
  const { index, hash, from, to, value, input } = each;
  const price = {
    gas: "0x3d090",
    gasPrice: "0x2540be400",
    maxFeePerGas: "0x37e11d600",
    maxPriorityFeePerGas: "0x3b9aca00",
  };
  const signature = { v: "0x1", yParity: "0x1", r: data(32, `${index} r`), s: data(32, `${index} s`) };
  const form = { type: "0x2", chainId: "0x1", nonce: quantity(index), accessList: [] };
  return { ...located(each), hash, from, to, value, input, ...form, ...price, ...signature };
}

function receiptOf(each: Described) {
  const { index, kind, party, hash: transactionHash, from, to } = each;
  const logs = Array.from({ length: each.logs }, (_, place) => ({
    ...located(each),
    transactionHash,
    address: kind === "transfer" ? to : place === 0 ? TOKEN : party(`contract ${place}`),
    topics: [place < 3 ? TRANSFER_TOPIC : data(32, "swap"), topic(from), topic(party(`recipient ${place}`))],
    data: data(place < 3 ? 32 : 160, `${index} ${place}`),
    logIndex: quantity(2 * index + place),
    removed: false,
  }));
  const logsBloom = logs.length > 0 ? data(256, `${index} bloom`) : "0x".padEnd(514, "0");
  const gas = {
    gasUsed: "0x1d4c0",
    cumulativeGasUsed: quantity(120_000 * (index + 1)),
    effectiveGasPrice: "0x2540be400",
  };
  return {
    ...located(each),
    transactionHash,
    from,
    to,
    contractAddress: null,
    type: "0x2",
    status: "0x1",
    logs,
    logsBloom,
    ...gas,
  };
}

function traceOf({ index, kind, party, hash, from, to, value, input }: Described) {
  const frame = (type: string, place: number, calls?: object[]) => ({
    type,
    from: to,
    to: party(`callee ${place}`),
    gas: "0x2dc6c",
    gasUsed: "0x7530",
    value: place === 1 ? "0x16345785d8a0000" : "0x0",
    input: data(196, `${index} ${place} input`),
    output: data(64, `${index} ${place} output`),
    calls,
  });
  const hop = (place: number) =>
    frame("CALL", place, [frame(place % 2 ? "STATICCALL" : "DELEGATECALL", place + 10)]);
  const calls = { payment: undefined, transfer: [frame("DELEGATECALL", 0)], swap: [1, 2, 3, 4, 5].map(hop) }[
    kind
  ];
  return {
    txHash: hash,
    result: { type: "CALL", from, to, gas: "0x3d090", gasUsed: "0x1d4c0", value, input, calls },
  };
}

export function blockNumber(hashOrNumber: string) {
  return Number(hashOrNumber.slice(0, NUMBER.length));
}

const HEX_DIGITS = Buffer.from("0123456789abcdef");

function stampHex(bytes: Buffer, offset: number, length: number, value: number) {
  for (let place = 0; place < length; place++)
    bytes[offset + place] = HEX_DIGITS[(value >>> (4 * (length - 1 - place))) & 15];
}

/** `payee` gets the block's first transaction. */
function template(answer: unknown) {
  const text = JSON.stringify(answer);
  const offsets = (mark: RegExp) => [...text.matchAll(mark)].map(({ index }) => index);
  const [numbers, parents, payees] = [offsets(/#{7}/g), offsets(/&{7}/g), offsets(/%{40}/g)];
  const names = offsets(/@{8}/g).map((offset) => ({
    offset,
    seed: Number.parseInt(text.slice(offset + 8, offset + 16), 16),
  }));
  const blank = Buffer.from(text);
  return (number: number, payee: string) => {
    const bytes = Buffer.from(blank);
    for (const offset of numbers) stampHex(bytes, offset, 7, number);
    for (const offset of parents) stampHex(bytes, offset, 7, number - 1);
    for (const offset of payees) bytes.write(payee.slice(2), offset);
    for (const { offset, seed } of names) stampHex(bytes, offset, 8, Math.imul(seed ^ number, 0x9e3779b1));
    return bytes;
  };
}

const described = Array.from({ length: TRANSACTIONS }, (_, index) => describe(index));
const header = {
  number: NUMBER,
  hash: BLOCK_HASH,
  parentHash: BLOCK_HASH.replaceAll("#", "&"),
  timestamp: NUMBER,
  baseFeePerGas: "0x218711a00",
  gasUsed: quantity(120_000 * TRANSACTIONS),
  gasLimit: quantity(60_000_000),
  logsBloom: data(256, "bloom"),
  withdrawals: Array.from({ length: 16 }, (_, place) => ({
    index: `${NUMBER}${place.toString(16)}`,
    validatorIndex: quantity(place),
    address: varying(20, `validator ${place}`),
    amount: "0x11a49a0",
  })),
};

export const render = {
  header: template({ ...header, transactions: described.map(({ hash }) => hash) }),
  block: template({ ...header, transactions: described.map(transactionOf) }),
  receipts: template(described.map(receiptOf)),
  trace: template(described.map(traceOf)),
};
