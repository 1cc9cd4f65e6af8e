import { randomUUID } from "node:crypto";
import { unseal } from "../auth/sealing.js";
import type { Settings } from "../config/settings.js";
import { Refusal } from "../errors.js";
import { type EventBody, viewEvent } from "../events/event-log.js";
import type { WebhookRow } from "../store/tables/webhooks.js";
import { OPERATOR_ENDPOINT } from "./endpoints.js";
import { type Answer, isTaken, post } from "./post.js";
import { signatureHeaders } from "./signatures.js";

const TIMEOUT_MS = 15_000;

export type SendSettings = Pick<Settings, "authSecret" | "webhook" | "webhookAllowPrivate">;

function targetOf(
  { url, sealed_secret }: WebhookRow,
  { authSecret, webhook, webhookAllowPrivate }: SendSettings,
): { url: string; secret: string; allowPrivate: boolean } {
  if (url !== null && sealed_secret !== null)
    return { url, secret: unseal(authSecret, sealed_secret), allowPrivate: webhookAllowPrivate };
  if (!webhook) throw new Error("WEBHOOK_URL is not set.");
  return { url: webhook.url.reveal(), secret: webhook.secret.reveal(), allowPrivate: true };
}

/** One signed attempt. Never rejects. */
export async function sendEvent(
  endpoint: WebhookRow,
  settings: SendSettings,
  event: EventBody,
  cancel: AbortController,
): Promise<Answer> {
  try {
    const { url, secret, allowPrivate } = targetOf(endpoint, settings);
    const body = JSON.stringify(viewEvent(event));
    const headers = {
      "content-type": "application/json",
      "user-agent": "deposit-proxy",
      ...signatureHeaders(secret, event.id, body),
    };
    return await post({ url: new URL(url), allowPrivate, headers, body, timeoutMs: TIMEOUT_MS }, cancel);
  } catch {
    return { statusCode: null, error: "unreadable_endpoint" };
  }
}

/** Sent at once and stored nowhere, so that no other endpoint, and no reader of the log, ever sees it. */
export async function sendTestEvent(
  endpoint: WebhookRow,
  settings: SendSettings,
  cancel: AbortController,
): Promise<Answer & { eventId: string; delivered: boolean }> {
  if (endpoint.id === OPERATOR_ENDPOINT && !settings.webhook)
    throw new Refusal(
      409,
      "operator_webhook",
      "This process has no WEBHOOK_URL. Set it to the worker's WEBHOOK_URL, or send the request to a process that has it.",
    );
  const data = JSON.stringify({ webhookId: endpoint.id });
  const event = { id: randomUUID(), event: "webhook.test", created_at: Date.now(), data, metadata: null };
  const answer = await sendEvent(endpoint, settings, event, cancel);
  return { eventId: event.id, delivered: isTaken(answer), ...answer };
}
