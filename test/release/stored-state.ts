import { W } from "../support/http-client.js";
import type { TestService } from "../support/service.js";

/** Requests whose answers must stay the same for good. */
export const PROOF = {
  body: { chainSigPubKey: "ReleaseWa11etKey" },
  headers: { "idempotency-key": "first" },
};
export const CONTEXT = { context: "0xc0ffee" };

/** All that the API shows of what a database holds. */
export async function storedState(service: TestService) {
  const deposits = await service.deposits();
  const webhooks = (await service.get("/v1/webhooks")).data;
  return {
    wallet: await service.wallet(),
    addresses: await service.addresses(),
    deposits,
    sweeps: await service.sweeps(),
    events: await service.events(),
    apiKeys: (await service.get("/v1/api-keys")).data,
    webhooks,
    deliveries: (await service.get(`/v1/webhooks/${webhooks[0].id}/deliveries`)).data,
    statuses: await Promise.all(deposits.map(({ hash }) => service.get(`/status/${hash}`))),
    proof: (await service.request("POST", "/create", PROOF.body, PROOF.headers)).body,
    context: await service.post("/create", CONTEXT),
    referenced: (await service.post(`${W}/addresses`, { reference: "customer-1" })).data.address,
  };
}
