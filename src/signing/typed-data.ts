import type { TypedDataDefinition } from "viem";
import { readAddress } from "../core/eip55.js";
import { Refusal } from "../core/errors.js";
import type { Address } from "../core/primitives.js";

interface Field {
  readonly name: string;
  readonly type: string;
}

type Types = ReadonlyMap<string, readonly Field[]>;

export interface TypedDataRequest {
  readonly domain: Readonly<Record<string, unknown>>;
  readonly types: Readonly<Record<string, readonly Field[]>>;
  readonly message: Readonly<Record<string, unknown>>;
  readonly primaryType?: string;
}

export interface TypedData {
  readonly chainId: bigint | undefined;
  readonly verifyingContract: Address | undefined;
  readonly definition: TypedDataDefinition;
}

const MAX_TYPES = 64;
const MAX_VALUES = 2_000;

const DOMAIN = "EIP712Domain";
const DOMAIN_FIELDS: readonly Field[] = [
  { name: "name", type: "string" },
  { name: "version", type: "string" },
  { name: "chainId", type: "uint256" },
  { name: "verifyingContract", type: "address" },
  { name: "salt", type: "bytes32" },
];

/** No commas or brackets, which could make one type's text pass for another's. */
const NAME = /^[A-Za-z_$][\w$:]{0,99}$/;
const FIELD_TYPE = /^([\w$:]+)(?:\[(?:[1-9]\d{0,3})?\]){0,8}$/;
const BUILT_IN = /^(address|bool|string|bytes|u?int)(\d*)$/;

function invalid(message: string): never {
  throw new Refusal(400, "invalid_typed_data", message);
}

function baseOf(type: string): string {
  return FIELD_TYPE.exec(type)?.[1] ?? "";
}

function isAtomic(type: string): boolean {
  const [, family, digits = ""] = BUILT_IN.exec(type) ?? [];
  const size = Number(digits);
  if (family === undefined || digits.startsWith("0")) return false;
  if (family.endsWith("int")) return size >= 8 && size <= 256 && size % 8 === 0;
  return digits === "" || (family === "bytes" && size <= 32);
}

function checkTypes(types: Types): void {
  if (types.size > MAX_TYPES) invalid(`types may define at most ${MAX_TYPES} structs.`);
  for (const [struct, fields] of types) {
    if (!NAME.test(struct) || BUILT_IN.test(struct)) invalid(`types: "${struct}" cannot name a struct.`);
    const names = new Set<string>();
    for (const { name, type } of fields) {
      if (!NAME.test(name)) invalid(`types.${struct}: "${name}" cannot name a field.`);
      if (names.has(name)) invalid(`types.${struct} has the field ${name} twice.`);
      names.add(name);
      const base = baseOf(type);
      if (!isAtomic(base) && (base === DOMAIN || !types.has(base))) {
        invalid(`types.${struct}.${name} has the unknown type "${type}".`);
      }
    }
  }
}

/** A caller's own list must cover the whole domain: a chain or contract left out would not be signed. */
function domainFields({ domain, types }: TypedDataRequest): readonly Field[] {
  const stranger = Object.keys(domain).find((key) => !DOMAIN_FIELDS.some(({ name }) => name === key));
  if (stranger !== undefined) invalid(`domain.${stranger} is not a field of an EIP-712 domain.`);
  const present = DOMAIN_FIELDS.filter(({ name }) => (domain[name] ?? null) !== null);
  const listed = types[DOMAIN] ?? present;
  const describe = (fields: readonly Field[]): string[] => fields.map(({ type, name }) => `${type} ${name}`);
  if (describe(listed).sort().join() !== describe(present).sort().join()) {
    invalid(`types.${DOMAIN} must list exactly the domain's fields: ${describe(present).join(", ")}.`);
  }
  return listed;
}

/** The one struct that no other contains. */
function inferPrimaryType(types: Types): string {
  const roots = new Set(types.keys());
  roots.delete(DOMAIN);
  for (const [struct, fields] of types) {
    for (const { type } of fields) if (baseOf(type) !== struct) roots.delete(baseOf(type));
  }
  const [root] = roots;
  if (root === undefined || roots.size > 1)
    invalid("primaryType cannot be inferred from these types: name it.");
  return root;
}

function readInteger(type: string, value: unknown, path: string): bigint {
  // A larger JSON number has already been rounded.
  const text = Number.isSafeInteger(value) ? String(value) : value;
  const match = typeof text === "string" ? /^(-?)(\d{1,78}|0x[\da-f]{1,64})$/i.exec(text) : null;
  if (!match?.[2]) invalid(`${path} must be a whole number; from 2^53 on, write it as a string.`);
  const number = match[1] ? -BigInt(match[2]) : BigInt(match[2]);
  const wrap = type.startsWith("u") ? BigInt.asUintN : BigInt.asIntN;
  if (wrap(Number(type.replace(/\D+/, "")), number) !== number) invalid(`${path} does not fit in ${type}.`);
  return number;
}

function readAtom(type: string, value: unknown, path: string): unknown {
  if (type === "bool") return typeof value === "boolean" ? value : invalid(`${path} must be true or false.`);
  if (type.includes("int")) return readInteger(type, value, path);
  if (typeof value !== "string") invalid(`${path} must be a string.`);
  if (type === "string") return value;
  if (type === "address") {
    const address = readAddress(value);
    return address.startsWith("0x") ? address : invalid(`${path} must be an address with a right checksum.`);
  }
  if (!/^0x([\da-fA-F]{2})*$/.test(value)) invalid(`${path} must be whole bytes of hex, after 0x.`);
  const size = type.slice("bytes".length);
  if (size && value.length !== 2 + 2 * Number(size)) invalid(`${path} must be ${size} bytes long.`);
  return value;
}

/** Checks values against their types. viem alone would hash some wrong ones, such as text given for bytes. */
class ValueReader {
  #count = 0;

  constructor(private readonly types: Types) {}

  struct(type: string, value: unknown, path: string): Record<string, unknown> {
    if (typeof value !== "object" || value === null || Array.isArray(value))
      invalid(`${path} must be an object.`);
    const given = new Map(Object.entries(value));
    const fields = this.types.get(type) ?? [];
    return Object.fromEntries(
      fields.map(({ name, type }) => [name, this.#value(type, given.get(name), `${path}.${name}`)]),
    );
  }

  #value(type: string, value: unknown, path: string): unknown {
    if (++this.#count > MAX_VALUES) invalid(`Typed data may hold at most ${MAX_VALUES} values.`);
    if (value === undefined) invalid(`${path} is missing.`);
    if (this.types.has(type)) return this.struct(type, value, path);
    const [, itemType, length] = /^(.+)\[(\d*)\]$/.exec(type) ?? [];
    if (itemType === undefined) return readAtom(type, value, path);
    if (!Array.isArray(value)) invalid(`${path} must be an array.`);
    if (length && value.length !== Number(length)) invalid(`${path} must have ${length} items.`);
    return value.map((item, position) => this.#value(itemType, item, `${path}[${position}]`));
  }
}

/** Reads EIP-712 data as callers send it in JSON, and refuses whatever could be read in two ways. */
export function parseTypedData(request: TypedDataRequest): TypedData {
  const types = new Map(Object.entries(request.types)).set(DOMAIN, domainFields(request));
  checkTypes(types);
  const primaryType = request.primaryType ?? inferPrimaryType(types);
  if (primaryType === DOMAIN || !types.has(primaryType)) {
    invalid(`primaryType must name one of the structs in types, other than ${DOMAIN}.`);
  }
  const reader = new ValueReader(types);
  const domain: { chainId?: bigint; verifyingContract?: Address } = reader.struct(
    DOMAIN,
    request.domain,
    "domain",
  );
  const message = reader.struct(primaryType, request.message, "message");
  return {
    chainId: domain.chainId,
    verifyingContract: domain.verifyingContract,
    definition: { domain, types: Object.fromEntries(types), primaryType, message } as TypedDataDefinition,
  };
}
