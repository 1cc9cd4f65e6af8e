import { HDNodeWallet } from "ethers";
import { expect, test } from "vitest";
import { startChain } from "../../support/chain.js";
import { mineUntilSwept } from "../../support/driving.js";
import { startService, walletOf } from "../../support/service.js";
import { ETH, POLYGON_ID, startBoth, twoChains } from "./two-chains.js";

test("a wallet that a watch-only process has begun does not hand out the service's signer", async () => {
  const { alone, env } = await twoChains({ AUTH_SECRET: "an AUTH_SECRET for every process" });
  await (await startService({ ...alone, SIGNING_KEY: walletOf(env, 0).privateKey })).stop();
  const xpub = HDNodeWallet.fromPhrase(env.MASTER_KEY, "", "m/44'/60'/0'").neuter().extendedKey;
  const { second } = await startBoth({ ...env, MASTER_KEY: xpub });
  expect(await second.newAddress()).toBe(walletOf(env, 1).address);
});

test("a reference does not give its forwarder on a chain that could never flush it", async () => {
  const { env } = await twoChains();
  const bare = await startChain(["--chain-id", `${POLYGON_ID}`, "--disable-default-create2-deployer"]);
  const { service, second } = await startBoth({
    ...env,
    POLYGON_RPC_URL: bare.url,
    POLYGON_POOL_ADDRESS: env.POOL_ADDRESS,
  });
  await service.newAddress({ kind: "forwarder", reference: "a" });
  const { status, body } = await second.request("POST", `${second.walletPath}/addresses`, { reference: "a" });
  expect([status, body.code]).toEqual([409, "forwarders_unavailable"]);
});

test("a consumer goes on when a wallet that it names is taken out of CHAINS", async () => {
  const { polygon, alone, env } = await twoChains();
  const { service, second } = await startBoth(env);
  await polygon.pay(await service.newAddress(), ETH);
  await mineUntilSwept(polygon, second, 1);
  const events = await service.events({ wallets: "main,polygon" });
  await service.stop();
  expect(await (await startService(alone)).events({ wallets: "main,polygon" })).toEqual(events);
});
