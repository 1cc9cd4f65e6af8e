import { randomBytes } from "node:crypto";
import { asCount } from "../../core/chain/answers.js";
import { authorityOf, keylessAuthorization } from "../../core/chain/authorizations.js";
import type { Header } from "../../core/chain/blocks.js";
import { DEPLOYMENT_PROXY } from "../../core/chain/deployment-proxy.js";
import { means, RpcError } from "../../core/chain/errors.js";
import type { Node } from "../../core/chain/node.js";
import { call, hasCode } from "../../core/chain/state.js";
import type { Hex } from "../../core/primitives.js";

export const WITHOUT_DELEGATION_ADVICE = "Set TOKEN_SWEEP=top-up.";

/**
 * Says why tokens cannot be swept by delegation here, if they cannot. A node may ignore an authorization, or charge
 * for it and do nothing. So a new address is delegated to the deployment proxy in a call, and must answer as that does.
 */
export async function whyNoDelegation(node: Node, head: Header): Promise<string | undefined> {
  if (!(await hasCode(node, DEPLOYMENT_PROXY, "latest")))
    return "this chain lacks the deterministic deployment proxy, which deploys the delegate contract";
  const chainId = await node.ask({ method: "eth_chainId", params: [], read: asCount });
  const seed: Hex = `0x${randomBytes(32).toString("hex")}`;
  const authorization = keylessAuthorization(chainId, DEPLOYMENT_PROXY, seed);
  const to = authorityOf(authorization);
  const lacking = "this chain or its node does not support EIP-7702";
  if (!to || head.baseFee === undefined) return lacking;
  try {
    const created = await call(node, { to, data: seed, authorizations: [authorization] }, "latest");
    return created.length === to.length ? undefined : lacking;
  } catch (error) {
    if (!(error instanceof RpcError) || means(error, "throttled")) throw error;
    return `${lacking} (${error.message})`;
  }
}
