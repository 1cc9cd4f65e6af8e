import type { KyselyPlugin } from "kysely";
import { type Logger, pino } from "pino";
import { NodeFault } from "../../src/core/chain/errors.js";
import { Node } from "../../src/core/chain/node.js";
import type { ChainParts, Work } from "../../src/core/feature.js";
import type { Hex } from "../../src/core/primitives.js";
import type { Store, Write } from "../../src/core/store/store.js";
import { allowanceOf, spendAllowance } from "../../src/deposits/credits/allowance.js";
import { Worker } from "../../src/worker/worker.js";
import { CHAIN_ID } from "./cast.js";
import type { Compliance } from "./compliance.js";
import { FaultyNode } from "./faults.js";
import { settingsOf } from "./scenario.js";
import type { World } from "./world.js";

class Crash extends Error {}

/** Commits and broadcasts are few among all awaits, and are where a crash does harm. */
const CRITICAL = 8;

/** Each brings more calls, and each call may bring a block. Without an end to that, a step might never finish. */
const MAX_BLOCKS_MID_STEP = 400;

export interface ProcessParts {
  readonly world: World;
  readonly store: Store;
  readonly watchdog: { onCommit(): void; onBroadcast(raw: Hex): void };
  /** Has the chain move on while the worker waits for the node. */
  meanwhile(): void;
  readonly compliance?: Compliance;
}

/** The real worker on the model's node. A crash is an error at an await, after which every await fails. */
export class Process {
  readonly #node: FaultyNode;
  readonly #log: Logger;
  #worker: Worker | undefined;
  #blocksMidStep = 0;

  constructor(
    private readonly parts: ProcessParts,
    private readonly worksOf: (parts: ChainParts, stop: AbortSignal) => Work[],
    printLog?: (line: string) => void,
  ) {
    this.#node = new FaultyNode(parts.world);
    const options = { level: printLog ? "info" : "silent", base: null, timestamp: false };
    this.#log = pino(options, { write: (line) => printLog?.(`    ${line.trimEnd()}`) });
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
    const { world, store, watchdog, meanwhile, compliance } = this.parts;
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
      compliance?.checkNewFlushes();
      mayCrash("after a commit", CRITICAL / 2);
      return result;
    };
    const transport = async (method: string, params: readonly unknown[]) => {
      const sending = method === "eth_sendRawTransaction";
      // The worker has read the books by then, and has stored nothing yet.
      if (method === "eth_estimateGas") await compliance?.act(0.5);
      mayCrash(sending ? "before a broadcast" : "at a call", sending ? CRITICAL : 1);
      if (sending) watchdog.onBroadcast(params[0] as Hex);
      if (world.strikes(world.scenario.blocksMidStep) && this.#blocksMidStep++ < MAX_BLOCKS_MID_STEP)
        meanwhile();
      const answer = this.#node.answer(method, params);
      if (sending) mayCrash("after a broadcast", CRITICAL);
      return answer;
    };
    const log = this.#log;
    const node = new Node({ transports: [transport], timeoutMs: 1, log, retryDelaysMs: [0, 0] });
    node.expectChain(CHAIN_ID);
    const parts = { db: store.db.withPlugin(mortal), write, node, log };
    const { signal } = new AbortController();
    return new Worker(
      { ...parts, settings: settingsOf(world.scenario) },
      this.worksOf(parts, signal),
      signal,
    );
  }
}
