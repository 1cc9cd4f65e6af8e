import { delegateIn } from "../../core/chain/authorizations.js";
import { PLAIN_TRANSFER_GAS } from "../../core/chain/gas.js";
import { getCode } from "../../core/chain/state.js";
import { encodeTransfer, wouldTransfer } from "../../core/chain/tokens.js";
import { chunks, groupBy } from "../../core/collections.js";
import { type Address, max, NATIVE } from "../../core/primitives.js";
import { unusedNonce } from "../../core/sender/round.js";
import { runTasks } from "../../core/sender/tasks.js";
import { nextKnownNonce, nonceAfterUsed } from "../../core/sender/transactions.js";
import type { Change } from "../../core/store/store.js";
import { batchSize, deploy, estimateBatch, tankReason } from "../sweeps/gas-tank.js";
import type { Job } from "../sweeps/jobs.js";
import { derivesFromKey } from "../sweeps/key-sweeps.js";
import { decisionTask, launch, type Round, wait } from "../sweeps/round.js";
import { authorize, standIns } from "./authorize.js";
import { delegateOf, encodeBatch } from "./contract.js";

/** A token may treat an address with code otherwise than one without, so the key gets its turn after these. */
const MAX_FAILURES = 2;

interface Order {
  readonly job: Job;
  readonly amount: bigint;
  /** What its transfer may use. */
  readonly gas: bigint;
  /** For its authorization. Undefined where it is delegated already. */
  readonly nonce: number | undefined;
}

/** One round's token sweeps by delegation. */
export class Batches {
  readonly #contract: Address;
  /** The sweeps that go with a top-up after all. */
  readonly #declined = new Set<Job>();
  /** The addresses whose nonce a batch of this round will use. */
  readonly #authorized = new Set<Address>();

  constructor(private readonly round: Round) {
    this.#contract = delegateOf(round.pool, round.tank.address).address;
  }

  /** `rest` are the sweeps that are left to their kind of address. */
  async start(jobs: readonly Job[], changes: Change[]): Promise<{ rest: Job[]; isAnswered: boolean }> {
    const { round } = this;
    const isCandidate = ({ pool, asset, failures }: Job): boolean =>
      pool === null && asset !== NATIVE && failures < MAX_FAILURES;
    const examined = new Map<Job, Order>();
    const examinations = jobs.filter(isCandidate).map((job) =>
      decisionTask(round, [job], async (out) => {
        const order = await this.#examine(job);
        if (order === "token_rejects") out.push(wait(round, job, order));
        else if (order) examined.set(job, order);
        else this.#declined.add(job);
      }),
    );
    const isExamined = await runTasks(round.log, examinations, changes);
    const orders = jobs.flatMap((job) => examined.get(job) ?? []);
    const signing = decisionTask(round, [...examined.keys()], (out) => this.#startAll(orders, out));
    const isSigned = await runTasks(round.log, orders.length > 0 ? [signing] : [], changes);

    const rest: Job[] = [];
    for (const job of jobs) {
      if (round.decided.has(job.id) || (isCandidate(job) && !this.#declined.has(job))) continue;
      if (this.#authorized.has(job.address)) changes.push(wait(round, job, "address_busy"));
      else rest.push(job);
    }
    return { rest, isAnswered: isExamined && isSigned };
  }

  /** Undefined where it is not to go by delegation. */
  async #examine(job: Job): Promise<Order | "token_rejects" | undefined> {
    const { round } = this;
    const { db, node, head, pool } = round;
    const { address, asset, origin } = job;
    const { sweepable: amount, hasHold } = round.funds(job);
    if (asset === NATIVE || !derivesFromKey(round, job)) return undefined;
    const code = await getCode(node, address, head);
    const isDelegated = delegateIn(code) === this.#contract;
    // Whoever got an address from `/create` has not been told that it may come to have code.
    const mayDelegate = origin === "api" && !hasHold && (code === "0x" || delegateIn(code) !== undefined);
    if (!isDelegated && !mayDelegate) return undefined;
    const nonce = await unusedNonce(round, address);
    // Bytes that were given up could move the same amount again, unless its key uses their nonce.
    if ((await nextKnownNonce(db, address)) > nonce) return undefined;
    // Books that lack a nonce could not tell that the authorization took effect.
    if (!isDelegated && (await nonceAfterUsed(db, address)) < nonce) return undefined;

    const transfer = { from: address, to: asset, data: encodeTransfer(pool, amount) };
    const usage = (await wouldTransfer(node, transfer)) && (await round.estimate(transfer));
    if (!usage) return "token_rejects";
    // The estimate's margin on those 21,000 pays for the way through the contract.
    return { job, amount, gas: usage.gas - PLAIN_TRANSFER_GAS, nonce: isDelegated ? undefined : nonce };
  }

  async #startAll(orders: readonly Order[], changes: Change[]): Promise<void> {
    const { round } = this;
    const state = await deploy(round, delegateOf(round.pool, round.tank.address), changes);
    if (state === "fails") {
      round.log.warn("the delegate contract cannot be deployed, so tokens are swept with top-ups");
      for (const { job } of orders) this.#declined.add(job);
    } else if (state === "deployed") {
      for (const ofToken of groupBy(orders, ({ job }) => job.asset).values())
        for (const batch of chunks(ofToken, batchSize(round))) await this.#startBatch(batch, changes);
    } else {
      const reason = state === "deploying" ? "deploying_delegate" : tankReason(state);
      changes.push(...orders.map(({ job }) => wait(round, job, reason)));
    }
  }

  async #startBatch(orders: readonly Order[], changes: Change[]): Promise<void> {
    const { round } = this;
    const [first] = orders;
    if (!first || first.job.asset === NATIVE) return;
    const to = this.#contract;
    const batch = {
      token: first.job.asset,
      gasEach: max(0n, ...orders.map(({ gas }) => gas)),
      orders: orders.map(({ job, amount }) => ({ holder: job.address, amount })),
    };
    const authorities = orders.flatMap(({ job, nonce }) =>
      nonce === undefined || this.#authorized.has(job.address) ? [] : { ...job, nonce },
    );
    // The node estimates all but the transfers. Each of those gets its full share, so that any number may burn it.
    const usage = await estimateBatch(
      round,
      { to, data: encodeBatch({ ...batch, gasEach: 0n }), authorizations: standIns(round, to, authorities) },
      { size: orders.length, spareGas: batch.gasEach * BigInt(orders.length) },
    );
    if (!usage) {
      if (orders.length === 1) return void this.#declined.add(first.job);
      for (const half of chunks(orders, Math.ceil(orders.length / 2))) await this.#startBatch(half, changes);
      return;
    }
    const request = { to, data: encodeBatch(batch), authorizations: authorize(round, to, authorities) };
    const signed = await round.tank.sign(request, usage);
    if (typeof signed === "string") {
      changes.push(...orders.map(({ job }) => wait(round, job, tankReason(signed))));
      return;
    }
    for (const { address } of authorities) this.#authorized.add(address);
    changes.push(
      launch(
        round,
        signed,
        orders.map(({ job, amount }) => ({ sweep: job, gross: amount })),
      ),
    );
  }
}
