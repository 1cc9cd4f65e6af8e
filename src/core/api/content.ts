import { Refusal } from "../errors.js";

const MAX_DEPTH = 32;

/** PostgreSQL refuses NUL, and half a surrogate pair has no UTF-8 form to store or sign. */
const UNSTORABLE = /[\0\p{Surrogate}]/u;

/** Refuses, in any part of any request, what JSON can carry but the service could not keep unchanged. */
export function checkContent(value: unknown, part: string, depth = 1): void {
  if (typeof value === "string") {
    if (UNSTORABLE.test(value)) {
      throw new Refusal(400, "invalid_text", `The ${part} holds a NUL character or a lone surrogate.`);
    }
  } else if (typeof value === "number") {
    if (Math.abs(value) > Number.MAX_SAFE_INTEGER) {
      throw new Refusal(
        400,
        "invalid_request",
        `The ${part} holds a number too large to read exactly. From 2^53 on, write it as a string.`,
      );
    }
  } else if (typeof value === "object" && value !== null) {
    if (depth > MAX_DEPTH) {
      throw new Refusal(
        400,
        "body_too_deep",
        `The ${part} is nested too deeply: the limit is ${MAX_DEPTH} levels.`,
      );
    }
    for (const [key, member] of Object.entries(value)) {
      if (key === "__proto__")
        throw new Refusal(400, "invalid_request", `The ${part} may not have a field named __proto__.`);
      checkContent(key, part, depth);
      checkContent(member, part, depth + 1);
    }
  }
}
