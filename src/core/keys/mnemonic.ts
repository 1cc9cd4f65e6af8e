import { generateMnemonic, mnemonicToSeedSync, validateMnemonic } from "@scure/bip39";
import { wordlist } from "@scure/bip39/wordlists/english.js";
import { InvalidValue } from "../config/values.js";

const WORD_COUNTS = [12, 15, 18, 21, 24];
const WORD = /(?:(\d+)[\s.):-]*)?([^\s,;.)\-•*#]+)/g;

/** Numbered words are put in the order of their numbers: recovery sheets often have two columns. */
function wordsOf(text: string): string[] {
  const plain = text
    .normalize("NFKD")
    .replace(/\p{Cf}/gu, "")
    .toLowerCase();
  const typed = [...plain.matchAll(WORD)].map(([whole, number, word = ""]) => ({ whole, number, word }));
  // Among plain words, a digit is a slip of the finger, and must not be dropped: "0range" is not "range".
  if (typed.filter(({ number }) => number).length <= typed.length / 2) return typed.map(({ whole }) => whole);
  return typed.map((_, position) => {
    const numbered = typed.find(({ number }) => Number(number) === position + 1);
    if (numbered) return numbered.word;
    throw new InvalidValue(
      `is a numbered mnemonic with no word ${position + 1}. Number each word once, from 1.`,
    );
  });
}

/** The libraries make a seed of any words at all, so a typo would open another wallet. */
function checkedMnemonic(text: string): string {
  const words = wordsOf(text);
  const wrong = words.flatMap((word, position) => (wordlist.includes(word) ? [] : [position + 1]));
  if (wrong.length > 0) {
    throw new InvalidValue(
      `has word ${wrong.slice(0, 24).join(", word ")} outside the English BIP-39 list. Check the spelling.`,
    );
  }
  if (!WORD_COUNTS.includes(words.length)) {
    throw new InvalidValue(
      `has ${words.length} words, but a mnemonic has 12, 15, 18, 21 or 24. Look for a missing or repeated word.`,
    );
  }
  const mnemonic = words.join(" ");
  if (validateMnemonic(mnemonic, wordlist)) return mnemonic;
  throw new InvalidValue(
    "is a mnemonic with a wrong checksum. Look for a wrong word, or two in the wrong order.",
  );
}

export function seedOf(text: string, passphrase: string): Uint8Array {
  return mnemonicToSeedSync(checkedMnemonic(text), passphrase);
}

export function newMnemonic(): string {
  return generateMnemonic(wordlist, 256);
}
