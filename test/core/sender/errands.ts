import { HDNodeWallet } from "ethers";
import { onTestFinished } from "vitest";
import type { Feature } from "../../../src/core/feature.js";
import type { SendingKey } from "../../../src/core/keys/keyring.js";
import type { Address } from "../../../src/core/primitives.js";
import type { Caller } from "../../../src/core/sender/calls/parts.js";
import { CallQueue } from "../../../src/core/sender/calls/queue.js";
import { type CallRequest, cancelCall, findCall, submitCall } from "../../../src/core/sender/calls/rows.js";
import { openStore } from "../../../src/core/store/store.js";
import type { CallRow } from "../../../src/core/store/tables/sender.js";
import { randomAddress, startChain } from "../../support/chain.js";
import { temporaryDatabase } from "../../support/database.js";
import { mineUntil } from "../../support/driving.js";
import { startProxy } from "../../support/fault-proxy.js";
import { lower } from "../../support/operator.js";
import { type Env, settingsFor, startService } from "../../support/service.js";
import { waitFor } from "../../support/wait.js";

export const OWNER = "errands";
const PATH = "m/44'/60'/9'/0/0";
export const ONE = 10n ** 18n;
export const GWEI = 10n ** 9n;
export const SEND = "eth_sendRawTransaction";

/** The least that a module needs to send calls from an account of its own. */
function errandsModule(objectTo: Caller["objectTo"]): Feature<{ key: SendingKey | undefined }> {
  return {
    name: OWNER,
    readSettings: (_reader, keys) => ({ key: keys.secp256k1(PATH) }),
    serve({ settings }) {
      const caller = { owner: OWNER, keyOf: () => settings.key, objectTo, onChange: async () => {} };
      return { work: (chain) => new CallQueue({ ...chain, settings, caller }) };
    },
  };
}

/** A chain that mines only when told to, and a service with that module, whose account has ten coins. */
export async function startErrands(
  overrides: Env = {},
  objectTo: Caller["objectTo"] = async () => undefined,
) {
  const chain = await startChain();
  const proxy = await startProxy(chain);
  const env = await settingsFor(proxy, { DATABASE_URL: await temporaryDatabase(), ...overrides });
  const wallet = HDNodeWallet.fromPhrase(env.MASTER_KEY, "", PATH).connect(chain.provider);
  const account = lower(wallet.address);
  await chain.pay(account, 10n * ONE);
  await chain.automine(false);
  const start = () => startService(env, "all", [errandsModule(objectTo) as Feature]);
  let service = await start();
  const store = await openStore(env.DATABASE_URL);
  onTestFinished(() => store.close());

  const read = async (reference: string) => (await findCall(store.db, OWNER, reference)) as CallRow;
  const isLike = (call: CallRow, wanted: Partial<CallRow>) =>
    Object.entries(wanted).every(([column, value]) => call[column as keyof CallRow] === value);

  return {
    ...{ chain, proxy, wallet, account, store, read },
    /** Unless told otherwise, it pays one wei to a new address. */
    submit(reference: string, changes: Partial<CallRequest> = {}) {
      const to: Address = lower(randomAddress());
      const request = { reference, from: account, to, value: 1n, budget: ONE, ...changes };
      return store.write((db) => submitCall(db, OWNER, request));
    },
    cancel: (reference: string) => store.write((db) => cancelCall(db, OWNER, reference)),
    /** With no new block. */
    waitUntil: (reference: string, wanted: Partial<CallRow>) =>
      waitFor(async () => isLike(await read(reference), wanted)),
    async mineUntil(reference: string, wanted: Partial<CallRow>) {
      await mineUntil(chain, service, async () => isLike(await read(reference), wanted));
      return read(reference);
    },
    /** One at a time, so that the service sees each. */
    async mine(blocks: number) {
      const last = (await chain.head()) + blocks;
      await mineUntil(chain, service, async () => (await chain.head()) >= last);
    },
    async restart(meanwhile: () => unknown = () => {}) {
      await service.stop();
      await meanwhile();
      service = await start();
    },
    nonce: () => chain.provider.getTransactionCount(account),
  };
}
