export type Encoding = "utf-8" | "utf-16le" | "utf-16be";

/** Tells from a file's first bytes. Without a byte-order mark, UTF-16 shows by the zero half of ASCII. */
export function encodingOf([first, second]: Uint8Array): Encoding {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return "utf-8";
}

/** Drops byte-order marks, and ends every line with a line feed. A byte it cannot read becomes U+FFFD. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(encodingOf(bytes))
    .decode(bytes)
    .replace(/^\uFEFF+/, "")
    .replace(/\r*\n|\r/g, "\n");
}

/** Or another zip archive. */
export function isWorkbook(head: Buffer): boolean {
  return ["PK\x03\x04", "\xd0\xcf\x11\xe0"].includes(head.toString("latin1", 0, 4));
}
