import { Readable } from "node:stream";
import type { FastifyInstance, FastifyRequest } from "fastify";
import { Refusal } from "../errors.js";

export const MAX_BODY_BYTES = 64 * 1024;

const utf8 = new TextDecoder("utf-8", { fatal: true });

export function bodyTooLarge(): Refusal {
  return new Refusal(413, "body_too_large", `The body is too large: the limit is ${MAX_BODY_BYTES} bytes.`);
}

function readText(bytes: Buffer): string {
  try {
    return utf8.decode(bytes);
  } catch {
    throw new Refusal(400, "invalid_text", "The body is not valid UTF-8.");
  }
}

function readJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // Only the position is passed on: the parser's own message quotes the body.
    const place = / at position \d+/.exec(String(error))?.[0] ?? "";
    throw new Refusal(400, "invalid_json", `The body is not valid JSON${place}.`);
  }
}

/** An empty body is no body, since many clients name a type on every request. */
function accept(app: FastifyInstance, type: string, read: (text: string) => unknown): void {
  app.addContentTypeParser(type, { parseAs: "buffer" }, async (_request: FastifyRequest, bytes: Buffer) =>
    bytes.length === 0 ? undefined : read(readText(bytes)),
  );
}

export function acceptJsonOnly(app: FastifyInstance): void {
  app.removeAllContentTypeParsers();
  accept(app, "application/json", readJson);
}

export function acceptText(app: FastifyInstance): void {
  accept(app, "text/plain", (text) => text.trim());
}

/** A body that can be read ahead, to check its HMAC, and still be parsed afterwards. */
export class Payload {
  constructor(public stream: Readable) {}

  async read(): Promise<Buffer> {
    const chunks: Buffer[] = [];
    let size = 0;
    try {
      // Destroying the stream would close the socket before the refusal is sent.
      for await (const chunk of this.stream.iterator({ destroyOnReturn: false })) {
        size += chunk.length;
        if (size > MAX_BODY_BYTES) break;
        chunks.push(Buffer.from(chunk));
      }
    } catch {
      throw new Refusal(400, "invalid_request", "The body was cut short.");
    }
    if (size > MAX_BODY_BYTES) throw bodyTooLarge();
    const bytes = Buffer.concat(chunks);
    this.stream = Readable.from([bytes], { objectMode: false });
    return bytes;
  }
}
