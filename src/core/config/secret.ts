import { inspect } from "node:util";

const HIDDEN = "[secret]";

/** Text that prints as `[secret]` however it is logged or serialised. */
export class Secret {
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  reveal(): string {
    return this.#text;
  }

  toString(): string {
    return HIDDEN;
  }

  toJSON(): string {
    return HIDDEN;
  }

  [inspect.custom](): string {
    return HIDDEN;
  }
}

const PRIVATE_KEY_SHAPES = [
  /[a-z]prv[0-9a-z]{20}/i,
  /(?:^|[\s="'])(?:0x)?[0-9a-f]{64}(?:$|[\s"'])/i,
  /(?:\b[a-z]{3,8}[\s,;\d.)]+){11}[a-z]{3,8}\b/i,
];

/** Judges by shape alone, so that a mistyped or cut-off key counts too. */
export function looksLikePrivateKey(text: string): boolean {
  return PRIVATE_KEY_SHAPES.some((shape) => shape.test(text));
}
