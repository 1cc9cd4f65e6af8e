export { IntegratorClient } from "./integrator-client.js";
export { ApiError, type ClientOptions } from "./transport.js";
export type * from "./types.js";
export {
  isDepositEvent,
  verifyOwnership,
  verifyWebhook,
  WebhookError,
  type WebhookHeaders,
} from "./verify.js";
export { type WaitOptions, WalletClient } from "./wallet-client.js";
