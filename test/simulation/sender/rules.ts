import type { Hex } from "../../../src/core/primitives.js";
import type { CallRequest } from "../../../src/core/sender/calls/rows.js";
import type { CallRow } from "../../../src/core/store/tables/sender.js";
import { GWEI } from "../cast.js";
import { branchOf, type Receipt } from "../chain.js";
import { Judge } from "../judge.js";
import type { Transaction } from "../transactions.js";

const nameOf = (to: string, data = "0x") => to + data;

/** What the sender promises a feature. */
export class Rules extends Judge {
  readonly #requests = new Map<string, CallRequest>();
  /** By reference: the nonce of the first bytes that left the process. */
  readonly #nonces = new Map<string, number | undefined>();

  expect(request: CallRequest) {
    this.#requests.set(nameOf(request.to, request.data), request);
  }

  onBroadcast(raw: Hex) {
    const { hash, from, to, input, value, nonce, gas, maxFee } = this.world.signed.get(raw) as Transaction;
    this.require(
      this.rows("select 1 from attempts where hash = ?", hash).length,
      `stored first: ${hash} is not`,
    );
    this.require(
      maxFee <= BigInt(this.world.scenario.maxFeeGwei) * GWEI,
      `fee limit: ${hash} offers ${maxFee}`,
    );
    if (to === from && input === "0x" && value === 0n) return this.world.story.count("no-op");

    const request = this.#requests.get(nameOf(to, input));
    if (!request) return this.require(false, `as asked: nobody asked for ${hash}`);
    const { reference, budget } = request;
    this.require(from === request.from && value === (request.value ?? 0n), `as asked: ${hash} is not`);
    this.require(gas * maxFee <= budget, `budget: ${hash} may spend ${gas * maxFee} of ${budget}`);
    if (!this.#nonces.has(reference)) this.#nonces.set(reference, nonce);
    this.require(this.#nonces.get(reference) === nonce, `at most once: call ${reference} has a second nonce`);
  }

  /** A call ends only where it has never left the process, or a confirmed block has used its nonce. */
  onCommit() {
    const ended = this.rows<CallRow>("select * from calls where status not in ('WAITING', 'PENDING')");
    for (const { reference, status, block_hash } of ended) {
      const isSure = block_hash
        ? this.world.chain.blocks.get(block_hash)?.confirmed
        : !this.#nonces.has(reference);
      this.require(isSure, `no early end: call ${reference} is ${status}`);
    }
  }

  /** At rest, a call may still wait for cheaper gas, or for a receipt that the node keeps back. */
  findUnfinished() {
    const isResting = ({ status, reason, hash, nonce, sender }: CallRow) =>
      reason === "receipt_missing"
        ? this.world.withheld.has(hash)
        : reason === "fee_too_high" && (status === "WAITING" || nonce === this.#lastNonceOf(sender));
    const calls = this.rows<CallRow>("select * from calls where status in ('WAITING', 'PENDING')");
    const call = calls.find((each) => !isResting(each));
    return call && `call ${call.reference}, ${call.status} with ${call.reason},`;
  }

  /** `last` were handed over after the storm, one for each account. */
  checkAtRest(last: readonly CallRequest[]) {
    if (this.violations.length > 0) return;
    const receipts = branchOf(this.world.chain.head).flatMap((block) => block.receipts);
    const calls = this.rows<CallRow>("select * from calls");
    this.require(calls.length === this.#requests.size, "at most once: a retry has added a call");
    for (const call of calls) {
      this.#checkOutcome(call, receipts);
      this.#checkHeard(call);
      if (last.some(({ reference }) => reference === call.reference))
        this.require(call.status === "SUCCESS", `no jam: the last call of ${call.sender} is ${call.status}`);
    }
    const open = this.rows("select 1 from transactions where mined_block is null and abandoned = 0");
    this.require(open.length === 0, "no jam: a transaction is still open");
  }

  #checkOutcome(call: CallRow, receipts: readonly Receipt[]) {
    const { reference, status, reason, recipient, data, hash, fee } = call;
    const own = receipts.filter(
      ({ transaction: { to, input, byService } }) =>
        byService && nameOf(to, input) === nameOf(recipient, data),
    );
    this.require(own.length <= 1, `at most once: call ${reference} is mined ${own.length} times`);
    if (reason === "receipt_missing") return;
    const [mined] = own;
    const truth = !mined ? "unmined" : mined.succeeded ? "succeeded" : "reverted";
    const told = status === "SUCCESS" ? "succeeded" : reason === "reverted" ? reason : "unmined";
    this.require(told === truth, `outcome: call ${reference} is ${status} with ${reason}, but ${truth}`);
    this.require(status !== "CANCELLED" || call.cancelling, `outcome: nobody cancelled call ${reference}`);
    if (hash === null) return;
    const used = receipts.find(({ transaction }) => transaction.hash === hash);
    const paid = used?.transaction.byService ? used.gasUsed * used.price : 0n;
    this.require(used && fee === String(paid), `fee: call ${reference} has ${fee}, not ${paid}`);
  }

  #checkHeard({ reference, revision, status, reason }: CallRow) {
    const heard = this.rows<CallRow>("select * from heard where reference = ? order by rowid", reference);
    const isWhole =
      heard.length === revision - 1 && heard.every((each, index) => each.revision === index + 2);
    const isCurrent = heard.at(-1)?.status === status && heard.at(-1)?.reason === reason;
    this.require(isWhole && isCurrent, `heard: the feature lacks a change of call ${reference}`);
  }

  #lastNonceOf(sender: string) {
    return this.rows<CallRow>("select max(nonce) as nonce from transactions where sender = ?", sender)[0]
      ?.nonce;
  }
}
