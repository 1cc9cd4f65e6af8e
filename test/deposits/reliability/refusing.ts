import { startChain } from "../../support/chain.js";
import { deploy } from "../../support/contracts.js";
import { on, type Rule, rpcError } from "../../support/fault-proxy.js";
import type { Env } from "../../support/service.js";
import { parseSent, type Sent } from "./geth-pool.js";
import { ETHER, startScene } from "./scene.js";

/** A node that turns away each transaction for which `judge` has words. */
export function refusing(judge: (sent: Sent) => string | false | Promise<string | false>): Rule {
  return on("eth_sendRawTransaction", async ({ params: [raw] }, next) => {
    const refusal = await judge(parseSent(raw));
    if (refusal) throw rpcError(refusal);
    return next();
  });
}

/** A scene with a token and a full gas tank, which reprices in every block. */
export async function startTokenScene(env: Env = {}) {
  const chain = await startChain();
  const token = await deploy(chain, "Token", "USD", 6);
  const scene = await startScene({
    chain,
    env: { TOKENS: `${token.address}:1`, BUMP_AFTER_BLOCKS: "1", ...env },
  });
  await chain.pay(scene.tank, 100n * ETHER);
  async function payTokens(kind: "key" | "forwarder", count = 1) {
    const addresses = await Promise.all(
      Array.from({ length: count }, () => scene.service.newAddress({ kind })),
    );
    scene.owed.push(...addresses.map((address) => ({ address, amount: 5_000_000n, token })));
    await token.mintMany(addresses, 5_000_000n);
    return addresses;
  }
  return { scene, payTokens };
}
