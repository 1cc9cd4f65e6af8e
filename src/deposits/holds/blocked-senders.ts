import { readFile, stat } from "node:fs/promises";
import type { Logger } from "pino";
import { SettingsError } from "../../core/errors.js";
import type { Address } from "../../core/primitives.js";
import { hasComment, parseSenderList, type SenderList } from "./sender-list.js";

const MAX_FILE_BYTES = 32 * 2 ** 20;

function unreadable(problem: string): SenderList {
  return { addresses: new Set(), problem };
}

/** `BLOCKED_SENDERS_FILE`, read again whenever it has changed. */
export class BlockedSenders {
  addresses: ReadonlySet<Address> = new Set();
  /** Why the file as it is now cannot be trusted. The addresses of the last good one then stay in force. */
  problem: string | undefined;
  #version: string | undefined;

  private constructor(
    private readonly path: string,
    private readonly log: Pick<Logger, "info" | "error"> | undefined,
  ) {}

  /** At a start there is no last good list, so a bad file refuses it. */
  static async open(
    path: string | undefined,
    log?: Pick<Logger, "info" | "error">,
  ): Promise<BlockedSenders | undefined> {
    if (path === undefined) return undefined;
    const list = new BlockedSenders(path, log);
    await list.refresh();
    if (list.problem) throw new SettingsError([list.problem]);
    return list;
  }

  async refresh(): Promise<void> {
    const read = await this.#readIfChanged().catch(({ code }: NodeJS.ErrnoException) => {
      this.#version = undefined;
      return unreadable(`cannot be read (${code}). It must be a file that this user may read.`);
    });
    if (!read) return;
    const problem = read.problem && `BLOCKED_SENDERS_FILE ${read.problem}`;
    if (!problem) {
      this.log?.info({ addresses: read.addresses.size }, "the list of blocked senders is read");
    } else if (problem !== this.problem) {
      this.log?.error(
        { cause: problem },
        "the list of blocked senders is unreadable: the last good one stays in force",
      );
    }
    // What can be read of a damaged file is added, since it may be the very address that was meant.
    this.addresses = problem ? new Set([...this.addresses, ...read.addresses]) : read.addresses;
    this.problem = problem;
  }

  async #readIfChanged(): Promise<SenderList | undefined> {
    const file = await stat(this.path, { bigint: true });
    const version = [file.ino, file.size, file.mtimeNs, file.ctimeNs].join();
    if (version === this.#version) return undefined;
    const list = file.isFile() && file.size <= MAX_FILE_BYTES ? await this.#read() : undefined;
    this.#version = version;
    return list ?? unreadable("is not a regular file, or is over 32 MiB. Check the path.");
  }

  async #read(): Promise<SenderList> {
    const bytes = await readFile(this.path);
    const list = parseSenderList(bytes);
    // A failed download or export leaves such a file, and so does an editor for a moment.
    if (this.addresses.size > 0 && list.addresses.size === 0 && !list.problem && !hasComment(bytes))
      return unreadable(
        "is empty, or only a header. To block nobody, leave a comment in it, such as # none.",
      );
    return list;
  }
}
