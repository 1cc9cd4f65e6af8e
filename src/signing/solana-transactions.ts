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

  /** A versioned message begins with one more byte, whose highest bit is set. */
  skipVersion(): void {
    if ((this.bytes[this.#position] ?? 0) >= 0x80) this.#position++;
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
  walker.skipVersion();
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

/** Whether the bytes begin with a transaction's message, bare or behind its signatures. */
export function parsesAsTransaction(bytes: Uint8Array): boolean {
  const signed = new Walker(bytes);
  signed.skip(signed.length() * SIGNATURE_BYTES);
  return holdsMessage(new Walker(bytes)) || holdsMessage(signed);
}
