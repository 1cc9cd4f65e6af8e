import { Refusal } from "../errors.js";
import { EVENT_NAMES } from "./outbox.js";

/** Names, prefixes such as `deposit.*`, or `*`. */
export type EventChoice = readonly string[];

export const EVERY_EVENT = "*";

export function includesEvent(choice: EventChoice, name: string): boolean {
  return choice.some((pattern) =>
    /(^|\.)\*$/.test(pattern) ? name.startsWith(pattern.slice(0, -1)) : name === pattern,
  );
}

/** A pattern that fits no event is a typo, and its endpoint would wait in silence. */
export function parseEventChoice(given: EventChoice = [EVERY_EVENT]): EventChoice {
  const unfit = given.findIndex((pattern) => !EVENT_NAMES.some((name) => includesEvent([pattern], name)));
  if (unfit < 0) return [...new Set(given)];
  const message = `body.events.${unfit} fits no event. Give a name such as deposit.success, or a prefix such as deposit.*.`;
  throw new Refusal(400, "invalid_request", message);
}
