// Node's own parser skips lines that it cannot read and cuts values at any "#". With a passphrase,
// either would silently open another wallet.

export interface Assignment {
  readonly name: string;
  readonly value: string;
  readonly line: number;
  /** False where spaces, a comment or an escape next to the value might have been meant as part of it. */
  readonly isExact: boolean;
}

const BLANK = /[^\S\n]*(?:#[^\n]*)?(?:\n|$)/y;
const NAME = /[^\S\n]*(?:export[^\S\n]+)?([a-z_][\w.-]*)([^\S\n]*)=([^\S\n]*)/iy;
const QUOTED = /"((?:[^"\\]|\\[\s\S])*)"|'([^']*)'|`([^`]*)`|[“„]([^“”]*)[“”]|‘([^’]*)’/y;
const OPENING_QUOTE = /["'`“„‘]/y;
const REST_OF_LINE = /([^\n]*)\n?/y;

class Scanner {
  #position = 0;
  line = 1;

  constructor(private readonly text: string) {}

  get isDone(): boolean {
    return this.#position >= this.text.length;
  }

  take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#position;
    const match = pattern.exec(this.text);
    if (match) {
      this.#position = pattern.lastIndex;
      this.line += match[0].split("\n").length - 1;
    }
    return match;
  }
}

function takeAssignment(scanner: Scanner): Assignment | undefined {
  const { line } = scanner;
  const [, typedName, spaceBefore, spaceAfter] = scanner.take(NAME) ?? [];
  if (!typedName) return undefined;
  const name = typedName.toUpperCase();

  const quoted = scanner.take(QUOTED);
  if (quoted) {
    const [whole, escaped] = quoted;
    const value = escaped?.replace(/\\(["\\n])/g, (_, char) => (char === "n" ? "\n" : char));
    const inner = whole.slice(1, -1);
    if (!scanner.take(BLANK)) return undefined;
    return { name, line, value: value ?? inner, isExact: (value ?? inner) === inner };
  }
  if (scanner.take(OPENING_QUOTE)) return undefined;

  const rest = scanner.take(REST_OF_LINE)?.[1] ?? "";
  const value = `${spaceAfter}${rest}`.replace(/\s#.*/, "").trim();
  return { name, line, value, isExact: value === rest && (!spaceAfter || Boolean(spaceBefore)) };
}

export function parseDotenv(text: string): { assignments: Assignment[]; unreadableLines: number[] } {
  const scanner = new Scanner(text);
  const assignments: Assignment[] = [];
  const unreadableLines: number[] = [];
  while (!scanner.isDone) {
    if (scanner.take(BLANK)) continue;
    const { line } = scanner;
    const assignment = takeAssignment(scanner);
    if (assignment) {
      assignments.push(assignment);
    } else {
      unreadableLines.push(line);
      scanner.take(REST_OF_LINE);
    }
  }
  return { assignments, unreadableLines };
}
