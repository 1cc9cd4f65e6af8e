import { setTimeout as sleep } from "node:timers/promises";
import { formatEther, formatUnits, parseEther, parseUnits } from "viem";
import { type Deposit, type IntegratorClient, verifyOwnership, type WalletClient } from "../client/index.js";
import type { Address } from "../core/primitives.js";
import type { Payer } from "./payer.js";

export const DEMO_CONFIRMATIONS = 3;

const TOKEN_DECIMALS = 6;
const STEP_TIMEOUT_MS = 90_000;

/** The story learns all that it tells from the HTTP API, and the pool's balance from the chain. */
export interface Stage {
  readonly wallet: WalletClient;
  readonly api: IntegratorClient;
  readonly payer: Payer;
  readonly pool: Address;
  readonly stop: AbortSignal;
}

function check(holds: boolean, failure: string): void {
  if (!holds) throw new Error(`The demo failed: ${failure}.`);
}

/** Tells each change in a payment's status, until its sweep is mined. */
async function follow({ wallet, stop }: Stage, hash: string): Promise<void> {
  const told = new Set<string>();
  await wallet.waitForSweep(hash, {
    intervalMs: 100,
    timeoutMs: STEP_TIMEOUT_MS,
    signal: stop,
    onStatus({ outHash, incConfirmations, outConfirmations }) {
      const lines = [
        incConfirmations > 0 &&
          `confirmations: ${Math.min(incConfirmations, DEMO_CONFIRMATIONS)} of ${DEMO_CONFIRMATIONS}`,
        outHash && `sweep sent: ${outHash}`,
        outConfirmations > 0 && "sweep mined",
      ];
      for (const line of lines) {
        if (line && !told.has(line)) console.log(`   ${line}`);
        if (line) told.add(line);
      }
    },
  });
}

export async function tellCoinDeposit(stage: Stage): Promise<{ address: string; hash: string }> {
  const { wallet, api, payer, pool } = stage;
  const chainSigPubKey = "DemoWa11etLedgerKey";
  console.log("\n1. A wallet asks for a deposit address: POST /create");
  const proof = await wallet.create(chainSigPubKey);
  check(verifyOwnership({ ...proof, chainSigPubKey }), "the signature is not the address's");
  console.log(`   address: ${proof.address}\n   its signature over the wallet's key checks out`);

  const amount = parseEther("1.5");
  console.log(
    `\n2. The customer pays it ${formatEther(amount)} ETH, and the wallet watches: GET /status/:txHash`,
  );
  const hash = await payer.pay(proof.address, amount);
  console.log(`   payment: ${hash}`);
  await follow(stage, hash);

  const [sweep] = (await api.sweeps({ address: proof.address }).page()).items;
  const fee = BigInt(sweep?.feeRaw ?? 0);
  const { wei } = await payer.balanceOf(pool);
  check(wei === amount - fee, `the pool has ${wei} wei, not the deposit less the fee`);
  console.log(
    `   swept: the pool's balance is ${formatEther(wei)} ETH, the deposit less a fee of ${formatEther(fee)}`,
  );
  return { address: proof.address, hash };
}

export async function tellTokenDeposit(stage: Stage): Promise<void> {
  const { api, payer, pool } = stage;
  const amount = parseUnits("250", TOKEN_DECIMALS);
  console.log(
    "\n3. An exchange makes an address for a customer, who pays it a token. The gas tank pays for the sweep",
  );
  const { gasTank, assets } = await api.wallet();
  const symbol = assets.find(({ address }) => address)?.symbol;
  const { address } = await api.createAddress({ reference: "customer-1" });
  await payer.pay(gasTank.address ?? "", parseEther("1"));
  const hash = await payer.payToken(address, amount);
  console.log(`   address: ${address}\n   payment: ${hash}`);
  await follow(stage, hash);
  const { token } = await payer.balanceOf(pool);
  check(token === amount, `the pool has ${token} base units of the token, not ${amount}`);
  console.log(`   swept: the pool's balance is ${formatUnits(token, TOKEN_DECIMALS)} ${symbol}`);
}

/** `stage` is the second chain's, and `address` was handed out for the first. */
export async function tellWrongChain({ api, payer, pool, stop }: Stage, address: string): Promise<void> {
  const amount = parseEther("0.7");
  const { id, chainId } = await api.wallet();
  console.log(
    `\n4. The first customer pays again, by mistake on chain ${chainId}: GET /v1/wallets/${id}/deposits`,
  );
  const hash = await payer.pay(address, amount);
  console.log(`   payment: ${hash}`);
  const signal = AbortSignal.any([stop, AbortSignal.timeout(STEP_TIMEOUT_MS)]);
  let deposit: Deposit | undefined;
  while (!deposit?.sweep?.confirmations) {
    await sleep(100, undefined, { signal });
    [deposit] = (await api.deposits({ hash }).page()).items;
  }
  console.log(`   credited: ${deposit.amount} ${deposit.asset.symbol} in the wallet "${deposit.walletId}"`);
  const fee = BigInt((await api.sweep(deposit.sweep.id)).feeRaw ?? 0);
  const { wei } = await payer.balanceOf(pool);
  check(wei === amount - fee, `that chain's pool has ${wei} wei, not the deposit less the fee`);
  console.log(`   swept: that chain's own pool has ${formatEther(wei)} ETH`);
}

/** Gives the console something to show: both assets, a forwarder, and sweeps that have to wait. */
export async function addCustomers({ api, payer, stop }: Stage): Promise<void> {
  const payments = [
    { ether: "0.42" },
    { token: "1200" },
    { ether: "3.1", kind: "forwarder" },
    { ether: "0.000001" },
    { token: "2.5" },
    { token: "75.25", kind: "forwarder" },
    { ether: "0.08" },
  ] as const;
  for (const [position, payment] of payments.entries()) {
    if (stop.aborted) return;
    const kind = "kind" in payment ? payment.kind : "key";
    const { address } = await api.createAddress({ reference: `customer-${position + 2}`, kind });
    if ("ether" in payment) await payer.pay(address, parseEther(payment.ether));
    else await payer.payToken(address, parseUnits(payment.token, TOKEN_DECIMALS));
  }
}
