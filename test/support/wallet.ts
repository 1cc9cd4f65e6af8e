import { HDNodeWallet } from "ethers";

/** A published BIP-39 example. Never fund it. */
export const mnemonic = "legal winner thank year wave sausage worth useful legal winner thank yellow";

/** The wallet as ethers sees it: the second opinion on everything the product derives. */
export const root = HDNodeWallet.fromPhrase(mnemonic, "", "m");
export const account = root.derivePath("44'/60'/0'");
export const xpub = account.neuter().extendedKey;

const deposits = account.deriveChild(0);

export function depositAt(index: number) {
  const { path, address } = deposits.deriveChild(index);
  return { path: String(path), address };
}

export const pool = "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed";
export const earlierPool = "0xfB6916095ca1df60bB79Ce92cE3Ea74c37c5d359";

/** One text as editors and shells on each system save it. */
export const savedForms: Record<string, (text: string) => Buffer> = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a BOM": (text) => Buffer.from(`\uFEFF${text}`),
  CRLF: (text) => Buffer.from(text.replaceAll("\n", "\r\n")),
  CR: (text) => Buffer.from(text.replaceAll("\n", "\r")),
  "UTF-16LE with a BOM": (text) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  "UTF-16BE with a BOM": (text) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
  "UTF-16LE": (text) => Buffer.from(text, "utf16le"),
  "UTF-16BE": (text) => Buffer.from(text, "utf16le").swap16(),
};
