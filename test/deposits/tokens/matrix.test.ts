import { describe, expect, test } from "vitest";
import type { Address } from "../../../src/core/primitives.js";
import { flushCall } from "../../../src/experimental/factory.js";
import { startChain } from "../../support/chain.js";
import { type Deployed, deploy } from "../../support/contracts.js";
import { caughtUp, mineUntil, mineUntilSwept } from "../../support/driving.js";
import { walletOf } from "../../support/service.js";
import { expectExactBooks, startTokenService } from "./world.js";

/** 10,000 whole units are sent. `credited` and `pooled` are in whole units too. */
const WORKING = [
  { name: "Token", symbol: "ZERO", decimals: 0 },
  { name: "Token", symbol: "SIX", decimals: 6 },
  { name: "Token", symbol: "EIGHTEEN", decimals: 18 },
  { name: "NoReturnToken", symbol: "SILENT", decimals: 6 },
  { name: "Bytes32SymbolToken", symbol: "BYTES", decimals: 18 },
  { name: "ReentrantToken", symbol: "AGAIN", decimals: 6 },
  { name: "GrossFeeToken", symbol: "GROSS", decimals: 6, credited: 9_900n, pooled: 9_801n },
  { name: "NetFeeToken", symbol: "NET", decimals: 6, credited: 9_900n, pooled: 9_801n },
].map((row) => ({ credited: 10_000n, pooled: 10_000n, unit: 10n ** BigInt(row.decimals), ...row }));

describe.each([
  ["key", "top-up"],
  ["key", "delegate"],
  ["forwarder", "top-up"],
])("at a %s address, with TOKEN_SWEEP=%s", (kind, TOKEN_SWEEP) => {
  test("odd tokens are credited with what arrived, and swept with exact books", async () => {
    const chain = await startChain();
    const tokens: Deployed[] = [];
    for (const { name, symbol, decimals } of WORKING)
      tokens.push(await deploy(chain, name, symbol, decimals));
    const named = (symbol: string) => tokens[WORKING.findIndex((row) => row.symbol === symbol)];
    const { service, env, pool } = await startTokenService(chain, tokens, { TOKEN_SWEEP });

    for (const [index, { unit }] of WORKING.entries()) {
      await tokens[index].mint(chain.payer.address, 10_000n * unit);
      if (tokens[index] === named("AGAIN")) {
        const key = walletOf(env, index).address as Address;
        const { to, data } = flushCall(pool as Address, tokens[index].address as Address, [key]);
        await tokens[index].setReentry(to, data);
      }
      await tokens[index].transfer(await service.newAddress({ kind }), 10_000n * unit);
    }
    const deposits = await mineUntilSwept(chain, service, WORKING.length);

    expect(deposits).toMatchObject(
      WORKING.map(({ symbol, decimals, credited, unit }, index) => ({
        status: "SUCCESS",
        source: "token",
        senderAddress: chain.payer.address,
        asset: { address: tokens[index].address, symbol, decimals },
        amount: `${credited}`,
        amountRaw: `${credited * unit}`,
      })),
    );
    for (const [index, { pooled, unit }] of WORKING.entries())
      expect(await tokens[index].balanceOf(pool)).toBe(pooled * unit);
    const codes = await Promise.all(
      deposits.map(({ recipientAddress }) => chain.provider.getCode(recipientAddress)),
    );
    expect(codes.filter((code) => code !== "0x")).toHaveLength(
      TOKEN_SWEEP === "delegate" ? WORKING.length : 0,
    );
    // Only a fee that the token logs apart, on a key's transfer, can be told from what was swept.
    await expectExactBooks(chain, service, tokens, (token, deposited) =>
      kind === "key" && token === named("NET") ? deposited / 100n : 0n,
    );
  });

  test("a token that refuses draws no gas, holds up nobody else, and is swept once it relents", async () => {
    const chain = await startChain();
    const freezing: Deployed[] = [];
    for (const name of ["FreezingToken", "FalseToken", "GasBurningToken"])
      freezing.push(await deploy(chain, name, "T", 0));
    const paused = await deploy(chain, "PausableToken", "T", 0);
    const tokens = [...freezing, paused];
    const { service, pool, tank } = await startTokenService(chain, tokens, { TOKEN_SWEEP });
    const [blocked, free] = [await service.newAddress({ kind }), await service.newAddress({ kind })];
    const pooled = () => Promise.all(tokens.map((token) => token.balanceOf(pool)));
    async function refuse(on: boolean) {
      for (const token of freezing) await token.setFrozen(blocked, on);
      await paused.setPaused(on);
    }

    await refuse(true);
    for (const token of freezing) await token.mintMany([blocked, free], 7n);
    await paused.mint(blocked, 7n);
    await mineUntil(chain, service, async () => {
      const states = (await service.deposits()).map(({ sweep }) => sweep?.reason ?? sweep?.status);
      const count = (wanted: string) => states.filter((state) => state === wanted).length;
      return count("SUCCESS") === 3 && count("token_rejects") === 4;
    });
    const tankBalance = await chain.balance(tank);
    for (let blocks = 0; blocks < 3; blocks++) await chain.mine().then(() => caughtUp(chain, service));

    expect(await pooled()).toEqual([7n, 7n, 7n, 0n]);
    expect([await chain.balance(blocked), await chain.balance(tank)]).toEqual([0n, tankBalance]);
    await expectExactBooks(chain, service, tokens);

    await refuse(false);
    await mineUntilSwept(chain, service, 7);

    expect(await pooled()).toEqual([14n, 14n, 14n, 7n]);
    await expectExactBooks(chain, service, tokens);
  });
});
