import { sql } from "kysely";
import { encodeTransfer } from "../../../src/core/chain/tokens.js";
import type { ChainParts } from "../../../src/core/feature.js";
import type { Address } from "../../../src/core/primitives.js";
import type { Caller } from "../../../src/core/sender/calls/parts.js";
import { CallQueue } from "../../../src/core/sender/calls/queue.js";
import { type CallRequest, cancelCall, submitCall } from "../../../src/core/sender/calls/rows.js";
import type { Store } from "../../../src/core/store/store.js";
import { ETHER, GWEI, masterKey, PLAIN_TOKEN } from "../cast.js";
import { openDatabase } from "../database.js";
import { Process } from "../process.js";
import { Random } from "../random.js";
import { drawScenario, type Scenario, settingsOf } from "../scenario.js";
import { withSeededGlobals } from "../seeded-globals.js";
import { Story } from "../story.js";
import { Traffic } from "../traffic.js";
import { World } from "../world.js";
import { Rules } from "./rules.js";

const OWNER = "simulation";
const KEYS = [0, 1, 2].map((index) => masterKey.secp256k1(`m/44'/60'/4'/0/${index}`));
const ACCOUNTS = KEYS.map(({ address }) => address);

const STORMY_BLOCKS = 40;
/** More than the longest back-off. */
const MAX_CALM_BLOCKS = 300;
const AMPLE_BUDGET = ETHER / 10n;

/** The tricks of tokens and receipts matter to deposits alone. */
const FIXED: Partial<Scenario> = { tokens: [PLAIN_TOKEN], tokenTrick: "none", receipts: "sound" };

/** A feature that hands the sender calls, and keeps in `heard` what it is told. */
class Run {
  readonly #traffic: Traffic;
  readonly #process: Process;
  readonly #requests: CallRequest[] = [];

  constructor(
    private readonly world: World,
    private readonly store: Store,
    private readonly rules: Rules,
    print?: (line: string) => void,
  ) {
    this.#traffic = new Traffic(world);
    const settings = settingsOf(world.scenario);
    this.#process = new Process(
      { world, store, watchdog: rules, meanwhile: () => this.#playBlock() },
      (chain: ChainParts) => [new CallQueue({ ...chain, settings, caller: this.#caller() })],
      print && ((line) => world.story.show(line)),
    );
  }

  async play() {
    await sql`create table heard (reference text, revision integer, status text, reason text)`.execute(
      this.store.db,
    );
    await this.#storm();
    this.world.story.tell("calm");
    this.world.obstructing = false;
    this.#traffic.calmDown();
    for (const account of ACCOUNTS) this.#fund(account, 100n * ETHER);
    await this.#comeToRest();
    // They would stay behind any nonce that is still jammed.
    const last = ACCOUNTS.map((from) => this.#draft(from, "coin", AMPLE_BUDGET));
    for (const request of last) await this.#submit(request);
    await this.#comeToRest();
    this.rules.checkAtRest(last);
  }

  async #storm() {
    const { world, rules } = this;
    const { random, scenario } = world;
    const accounts = ACCOUNTS.slice(0, random.between(1, ACCOUNTS.length));
    for (const account of accounts) this.#fund(account, random.pick([0n, ETHER / 500n, ETHER, ETHER]));
    world.mine();
    world.stormy = true;
    for (let blocks = 0; blocks < STORMY_BLOCKS && rules.violations.length === 0; blocks++) {
      world.obstructing = blocks >= STORMY_BLOCKS / 2 && scenario.obstruction !== "none";
      for (let count = random.chance(0.03) ? 20 : random.pick([0, 0, 1, 2]); count > 0; count--) {
        const kind = random.pick(["coin", "coin", "coin", "token", "token", "nonsense"] as const);
        const budget = random.pick([AMPLE_BUDGET, AMPLE_BUDGET, 150_000n * GWEI, 60_000n * GWEI]);
        await this.#submit(this.#draft(random.pick(accounts), kind, budget));
      }
      const recent = this.#requests.slice(-6);
      if (recent.length > 0 && random.chance(0.2)) await this.#submit(random.pick(recent));
      if (recent.length > 0 && world.strikes(scenario.requests)) await this.#cancel(random.pick(recent));
      for (let missed = world.strikes(scenario.downtime) ? random.between(3, 10) : 1; missed > 0; missed--)
        this.#playBlock();
      for (let steps = random.pick([0, 1, 1, 1, 2]); steps > 0; steps--) await this.#process.step();
    }
  }

  #playBlock() {
    const { world } = this;
    if (world.strikes(world.scenario.thefts)) this.#traffic.steal(ACCOUNTS);
    if (world.strikes(world.scenario.refusals)) this.#traffic.toggleRefusal();
    if (world.strikes(0.1)) this.#fund(world.random.pick(ACCOUNTS), ETHER / 100n);
    this.#traffic.endBlock();
  }

  #fund(account: Address, coin: bigint) {
    this.#traffic.pay(account, coin);
    this.#traffic.pay(account, 1_000n, PLAIN_TOKEN);
  }

  /** Each pays an address of its own, by which its transactions are known. */
  #draft(from: Address, kind: "coin" | "token" | "nonsense", budget: bigint): CallRequest {
    const reference = String(this.#requests.length + 1);
    const payee: Address = `0xd${reference.padStart(4, "0").padEnd(39, "d")}`;
    const amount = BigInt(this.world.random.between(1, 300));
    const call = {
      coin: { to: payee, value: amount * 10_000n * GWEI },
      token: { to: PLAIN_TOKEN, data: encodeTransfer(payee, amount) },
      nonsense: { to: payee, data: "0xbad0" as const },
    }[kind];
    const request = { reference, from, budget, ...call };
    this.#requests.push(request);
    return request;
  }

  async #submit(request: CallRequest) {
    this.world.story.tell(`submit ${request.reference}: ${request.from} → ${request.to}`);
    this.rules.expect(request);
    await this.store.write((db) => submitCall(db, OWNER, request));
  }

  async #cancel({ reference }: CallRequest) {
    this.world.story.tell(`cancel ${reference}`);
    await this.store.write((db) => cancelCall(db, OWNER, reference));
  }

  async #comeToRest() {
    const { world, rules } = this;
    for (let blocks = 0; rules.violations.length === 0; blocks++) {
      world.mine();
      await this.#process.step();
      const unfinished = rules.findUnfinished();
      if (!unfinished && blocks >= 8) return;
      rules.require(blocks < MAX_CALM_BLOCKS, `no jam: ${unfinished} does not end`);
    }
  }

  #caller(): Caller {
    const { world } = this;
    return {
      owner: OWNER,
      keyOf(address) {
        const key = KEYS.find((each) => each.address === address);
        return (
          key && {
            address,
            signTransaction(fields) {
              const raw = key.signTransaction(fields);
              world.noteSigned(address, raw);
              return raw;
            },
          }
        );
      },
      objectTo: async () => undefined,
      async onChange(db, { reference, revision, status, reason }) {
        world.story.tell(`    call ${reference} r${revision} ${status} ${reason}`, `${status} ${reason}`);
        await sql`insert into heard values (${reference}, ${revision}, ${status}, ${reason})`.execute(db);
      },
    };
  }
}

/** One run of the sender alone. Everything in it follows from the seed. */
export async function simulateSender(seed: number, print?: (line: string) => void) {
  const [random, story] = [new Random(seed), new Story(print)];
  const world = new World({ ...drawScenario(random), ...FIXED }, random, story);
  story.tell(JSON.stringify(world.scenario));
  const { store, committed, remove } = await openDatabase(settingsOf(world.scenario), world.chain.head);
  const rules = new Rules(world, committed);
  try {
    await withSeededGlobals(
      () => world.chain.seconds * 1000,
      () => new Run(world, store, rules, print).play(),
    );
  } catch (error) {
    rules.require(false, `error: ${error instanceof Error ? error.stack : error}`);
  } finally {
    await remove();
  }
  return { violations: rules.violations, digest: story.digest, counts: story.counts };
}
