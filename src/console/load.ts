import type { Deposit, Sweep, TimelineEvent, WebhookState } from "../client/types.js";
import type { Session } from "./session.js";

/** All that has happened to a deposit. */
export interface Story {
  readonly deposit: Deposit;
  readonly events: TimelineEvent[];
  /** The failed ones too. */
  readonly sweeps: Sweep[];
  readonly webhooks: WebhookState[];
}

/** None, for a key that may not list them. */
export async function loadWebhooks({ api, can }: Session): Promise<WebhookState[]> {
  return can("admin") ? (await api.webhooks().page()).items : [];
}

export async function loadStory(session: Session, id: string): Promise<Story> {
  const { api } = session;
  const deposit = await api.deposit(id);
  const events: TimelineEvent[] = [];
  for await (const event of api.timeline(id)) events.push(event);
  const states = [...events.map(({ data }) => data), deposit];
  const sweepIds = new Set(states.flatMap(({ sweep }) => sweep?.id ?? []));
  const sweeps = await Promise.all([...sweepIds].map((sweepId) => api.sweep(sweepId)));
  return { deposit, events, sweeps, webhooks: await loadWebhooks(session) };
}
