import { expect } from "vitest";
import { sum } from "../../../src/core/primitives.js";
import type { TestChain } from "../../support/chain.js";
import type { Deployed } from "../../support/contracts.js";
import { caughtUp } from "../../support/driving.js";
import { type Env, settingsFor, startService, type TestService, walletOf } from "../../support/service.js";

export const ETH = 10n ** 18n;

/** Settings that list `tokens`, each with a minimum of one whole unit. */
export async function tokenSettings(chain: TestChain, tokens: Deployed[], overrides: Env = {}) {
  const TOKENS = tokens.map(({ address }) => `${address}:1`).join(",");
  const env = await settingsFor(chain, { TOKENS, ...overrides });
  return { env, pool: env.POOL_ADDRESS, tank: walletOf(env, "gas-tank").address };
}

/** A service that lists `tokens`, with a full gas tank. */
export async function startTokenService(chain: TestChain, tokens: Deployed[], overrides: Env = {}) {
  const settings = await tokenSettings(chain, tokens, overrides);
  await chain.pay(settings.tank, 10n * ETH);
  return { ...settings, service: await startService(settings.env) };
}

export async function minedTransactions(chain: TestChain) {
  const numbers = Array.from({ length: await chain.head() }, (_, index) => index + 1);
  const blocks = await Promise.all(numbers.map((number) => chain.provider.getBlock(number, true)));
  return blocks.flatMap((block) => block?.prefetchedTransactions ?? []);
}

/**
 * Compares the service's books with the chain, for every address and asset:
 * deposits + top-ups = swept + fees + balance. Top-ups, gas and balances are taken from the chain.
 * Call it when nothing is unconfirmed. `tokenFee` says what a token keeps of a sweep.
 */
export async function expectExactBooks(
  chain: TestChain,
  service: TestService,
  tokens: Deployed[],
  tokenFee = (_token: Deployed, _deposited: bigint) => 0n,
) {
  await caughtUp(chain, service);
  const tank = walletOf(service.env, "gas-tank").address;
  const transactions = await minedTransactions(chain);
  const deposits = await service.deposits({ status: "SUCCESS" });
  const sweeps = (await service.sweeps()).filter(({ status }) => status === "SUCCESS");

  for (const { address, balances } of await service.addresses()) {
    const topUps = transactions.filter(({ from, to }) => from === tank && to === address);
    const sent = transactions.filter(({ from }) => from === address);
    const receipts = await Promise.all(sent.map(({ hash }) => chain.provider.getTransactionReceipt(hash)));

    for (const token of [undefined, ...tokens]) {
      const total = (rows: { asset: { address: string | null }; amountRaw: string | null }[]) =>
        sum(
          rows
            .filter(({ asset }) => asset.address === (token?.address ?? null))
            .map(({ amountRaw }) => BigInt(amountRaw ?? 0)),
        );
      const deposited = total(deposits.filter(({ recipientAddress }) => recipientAddress === address));
      const swept = total(sweeps.filter((sweep) => sweep.address === address));
      const toppedUp = token ? 0n : sum(topUps.map(({ value }) => value));
      const gas = sum(receipts.map((receipt) => receipt?.fee ?? 0n));
      const balance = await (token ? token.balanceOf(address) : chain.balance(address));
      const holding = `${token?.address ?? "coin"} at ${address}`;

      expect(total(balances), holding).toBe(balance);
      expect(deposited + toppedUp, holding).toBe(
        swept + (token ? tokenFee(token, deposited) : gas) + balance,
      );
    }
  }
  expect(service.logs.filter((line) => /"level":(50|60|"error"|"fatal")/.test(line))).toEqual([]);
}
