const HEADER_BYTES = 3;
const KEY_BYTES = 32;
const BLOCKHASH_BYTES = 32;
const SIGNATURE_BYTES = 64;

/** Walks Solana's wire format. Once past the end, it stays there. */
class Walker {
  #position = 0;

  constructor(private readonly bytes: Uint8Array) {}

  get isWithin(): boolean {
    return this.#position <= this.bytes.length;
  }

  skip(count: number): void {
    this.#position += count;
  }

  /** A compact-u16: up to three bytes of seven bits, the lowest first. */
  length(): number {
    let length = 0;
    for (let shift = 0; shift <= 14; shift += 7) {
      const byte = this.bytes[this.#position++] ?? 0;
      length |= (byte & 0x7f) << shift;
      if (byte < 0x80) break;
    }
    return length;
  }
}

function holdsMessage(walker: Walker): boolean {
  walker.skip(HEADER_BYTES);
  walker.skip(walker.length() * KEY_BYTES + BLOCKHASH_BYTES);
  for (let instructions = walker.length(); instructions > 0 && walker.isWithin; instructions--) {
    // The program's index, the accounts' indexes, and the data.
    walker.skip(1);
    walker.skip(walker.length());
    walker.skip(walker.length());
  }
  return walker.isWithin;
}

/**
 * Whether UTF-8 text begins with a transaction's message, bare or behind its signatures. Only the legacy form can:
 * a versioned one begins with 0x80 or 0x81, as no UTF-8 text does.
 */
export function parsesAsTransaction(text: Uint8Array): boolean {
  const signed = new Walker(text);
  signed.skip(signed.length() * SIGNATURE_BYTES);
  return holdsMessage(new Walker(text)) || holdsMessage(signed);
}
