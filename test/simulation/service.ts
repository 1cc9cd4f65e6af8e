import type { KyselyPlugin } from "kysely";
import { type Logger, pino } from "pino";
import { NodeFault } from "../../src/core/chain/errors.js";
import { Node } from "../../src/core/chain/node.js";
import type { Keyring } from "../../src/core/keys/keyring.js";
import type { Hex } from "../../src/core/primitives.js";
import { nextSeq } from "../../src/core/store/rows.js";
import type { Store, Write } from "../../src/core/store/store.js";
import { Issuer } from "../../src/deposits/addresses/issuer.js";
import { keyAddresses } from "../../src/deposits/addresses/key-addresses.js";
import { allowanceOf, spendAllowance } from "../../src/deposits/credits/allowance.js";
import type { DepositSettings } from "../../src/deposits/settings.js";
import type { RequestRow } from "../../src/deposits/tables.js";
import { DepositWork } from "../../src/deposits/work.js";
import { forwarders } from "../../src/experimental/forwarders.js";
import { Worker } from "../../src/worker/worker.js";
import { CHAIN_ID, keyring, signer, TANK } from "./cast.js";
import { FaultyNode } from "./faults.js";
import { settingsOf } from "./scenario.js";
import { decodeSigned } from "./transactions.js";
import type { Watchdog } from "./watchdog.js";
import type { World } from "./world.js";

const KINDS = [keyAddresses, forwarders];

class Crash extends Error {}

/** Commits and broadcasts are few among all awaits, and are where a crash does harm. */
const CRITICAL = 8;

interface Parts {
  readonly world: World;
  readonly store: Store;
  readonly watchdog: Watchdog;
  /** Has the chain move on while the worker waits for the node. */
  meanwhile(): void;
}

/** The real service on the model's node. A crash is an error at an await, after which every await fails. */
export class Service {
  readonly #settings: DepositSettings;
  readonly #issuer: Issuer;
  readonly #node: FaultyNode;
  readonly #log: Logger;
  #worker: Worker | undefined;

  constructor(
    private readonly parts: Parts,
    printLog?: (line: string) => void,
  ) {
    this.#settings = settingsOf(parts.world.scenario);
    this.#issuer = new Issuer(parts.store.write, keyring, this.#settings, KINDS);
    this.#issuer.clear({ refusals: new Map() });
    this.#node = new FaultyNode(parts.world);
    const options = { level: printLog ? "info" : "silent", base: null, timestamp: false };
    this.#log = pino(options, { write: (line) => printLog?.(`    ${line.trimEnd()}`) });
  }

  async issue() {
    const { world, watchdog } = this.parts;
    const { random, scenario, addresses, story } = world;
    const kind = random.chance(scenario.forwarderShare) ? "forwarder" : "key";
    const { row } = await this.#issuer.issue({ origin: "api", kind });
    addresses.push(row.address);
    const forAll = "select 1 from requests where kind = 'collect' and address is null and done_at is null";
    if (watchdog.rows(forAll).length > 0) watchdog.collected.add(row.address);
    story.tell(`issued ${kind} ${row.address}`);
    return row.address;
  }

  /** Leaves a request as the API does, without the API's wait for the answer. */
  async request(request: Pick<RequestRow, "kind"> & Partial<RequestRow>) {
    const { store, world, watchdog } = this.parts;
    world.story.tell(`request ${JSON.stringify(request)}`, `request: ${request.kind}`);
    if (request.kind === "collect")
      for (const address of request.address ? [request.address] : world.addresses)
        watchdog.collected.add(address);
    await store.write(async (db) => {
      const row = { ...request, seq: await nextSeq(db, "requests"), created_at: Date.now() };
      await db.insertInto("requests").values(row).execute();
    });
  }

  async step() {
    const { story } = this.parts.world;
    this.#worker ??= this.#start();
    try {
      while (await this.#worker.step());
    } catch (error) {
      if (error instanceof Crash) this.#worker = undefined;
      else if (error instanceof NodeFault) story.tell(`    step put off: ${error.message}`);
      else throw error;
    }
  }

  #start() {
    const { world, store, watchdog, meanwhile } = this.parts;
    let dead = false;
    const mayCrash = (where: string, weight = 1) => {
      if (!dead && world.strikes(world.scenario.crashes * weight)) {
        dead = true;
        world.story.tell(`    crash ${where}`, `crash ${where}`);
      }
      if (dead) throw new Crash();
    };
    const mortal: KyselyPlugin = {
      transformQuery({ node }) {
        if (dead) throw new Crash();
        return node;
      },
      async transformResult({ result }) {
        mayCrash("at a query", 1 / CRITICAL);
        return result;
      },
    };
    const write: Write = async (work) => {
      const result = await store.write(async (db) => {
        const transaction = db.withPlugin(mortal);
        spendAllowance(transaction, allowanceOf(transaction) - world.scenario.allowance);
        const result = await work(transaction);
        mayCrash("before a commit", CRITICAL / 2);
        return result;
      });
      watchdog.onCommit();
      mayCrash("after a commit", CRITICAL / 2);
      return result;
    };
    const transport = async (method: string, params: readonly unknown[]) => {
      const sending = method === "eth_sendRawTransaction";
      mayCrash(sending ? "before a broadcast" : "at a call", sending ? CRITICAL : 1);
      if (sending) watchdog.onBroadcast(params[0] as Hex);
      if (world.strikes(world.scenario.blocksMidStep)) meanwhile();
      const answer = this.#node.answer(method, params);
      if (sending) mayCrash("after a broadcast", CRITICAL);
      return answer;
    };
    const log = this.#log;
    const node = new Node({ transports: [transport], timeoutMs: 1, log, retryDelaysMs: [0, 0] });
    node.expectChain(CHAIN_ID);
    const parts = { db: store.db.withPlugin(mortal), write, node, log, settings: this.#settings };
    const { signal } = new AbortController();
    const work = new DepositWork({ ...parts, keyring: this.#watchedKeyring(), kinds: KINDS }, signal);
    return new Worker(parts, [work], signal);
  }

  #watchedKeyring() {
    const { world, watchdog } = this.parts;
    const signTransaction: typeof signer.signTransaction = (key, fields) => {
      const raw = signer.signTransaction(key, fields);
      const transaction = decodeSigned(typeof key === "number" ? keyring.addressAt(key) : TANK, raw);
      const { hash, from, to, nonce, value, maxFee } = transaction;
      world.story.tell(`    signed ${hash}: ${from} #${nonce} → ${to}, value ${value}, price ${maxFee}`);
      world.signed.set(raw, transaction);
      watchdog.onSigned(transaction);
      return raw;
    };
    return { ...keyring, signer: { gasTank: TANK, service: signer.service, signTransaction } } as Keyring;
  }
}
