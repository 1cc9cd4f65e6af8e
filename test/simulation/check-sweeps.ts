import { max, min, NATIVE, sum } from "../../src/core/primitives.js";
import type { SweepRow } from "../../src/deposits/sweeps/tables.js";
import type { DepositRow } from "../../src/deposits/tables.js";
import { gasAccount, type Line, linesIn, linesUpTo, total } from "./books.js";
import { FEE_TOKEN, isKey, nameOf, POOL, TOKEN_MINIMUM, USUAL_TIP } from "./cast.js";
import { type Case, rowsOf } from "./check-books.js";
import type { Consumer } from "./consumer.js";
import { gasNeeded } from "./execution.js";
import { mostCostOf, type Transaction } from "./transactions.js";
import { CALM_BASE_FEE } from "./world.js";

/** After so many reverts at the gas tank's cost, a sweep waits to be asked for. */
const TANK_PAID_REVERTS = 5;

/** What one sweep of coin costs once fees are calm, with the service's margin on gas. */
function calmFee({ world, holding: { address } }: Case) {
  const action = isKey(address)
    ? ({ kind: "none" } as const)
    : ({ kind: "flush", asset: NATIVE, forwarders: [address] } as const);
  const gas = gasNeeded({ to: POOL, action }, world.scenario);
  return (
    (gas > 21_000n ? (gas * 5n) / 4n : gas) *
    (CALM_BASE_FEE + max(USUAL_TIP, BigInt(world.scenario.leastTip)))
  );
}

/** What a key's sweep of coin set aside for fees and did not need. It leaves with the next deposit. */
function dustOf({ watchdog }: Case, line: Line | undefined) {
  if (!line?.receipt || line.source !== "transaction") return 0n;
  const { transaction, gasUsed, price } = line.receipt;
  const [attempt] = watchdog.rows<{ extra_fee: string }>(
    "select extra_fee from attempts where hash = ?",
    line.hash,
  );
  return mostCostOf(transaction) + BigInt(attempt?.extra_fee ?? 0) - transaction.value - gasUsed * price;
}

/** The next sweep was sized on a fork that held another attempt of this one. So it took none of this one's dust along. */
function earlierDust(subject: Case) {
  const { world, lines } = subject;
  const mined = [...world.chain.blocks.values()].flatMap(({ receipts }) =>
    receipts.map(({ transaction }) => transaction),
  );
  const earlier = lines
    .filter(({ kind, source }) => kind === "swept" && source === "transaction")
    .slice(0, -1);
  return sum(
    earlier.map((line) => {
      const own = line.receipt?.transaction;
      const hadRival = mined.some(
        ({ from, nonce, hash }) => from === own?.from && nonce === own.nonce && hash !== own.hash,
      );
      return hadRival ? dustOf(subject, line) : 0n;
    }),
  );
}

/** The last sweep was sized on a fork where deposits had paid this much more for gas. It too leaves with the next deposit. */
function refundedGas({ watchdog, holding, lines }: Case) {
  const signedAt = watchdog.signedAt.get(lines.findLast(({ kind }) => kind === "swept")?.hash ?? null);
  const borrowedThen = signedAt ? gasAccount(linesUpTo(signedAt, holding)).borrowed : 0n;
  return max(0n, borrowedThen - gasAccount(lines).borrowed);
}

/** The balance, less what is meant to stay: gas from the tank, and dust. */
function leftOf(subject: Case) {
  const { world, holding, lines } = subject;
  const balance = world.chain.head.state.balance(holding.address, holding.asset);
  const gas = min(balance, gasAccount(lines).unspent) + refundedGas(subject);
  return (
    balance -
    gas -
    earlierDust(subject) -
    dustOf(
      subject,
      lines.findLast(({ kind }) => kind === "swept"),
    )
  );
}

/** On any fork: the fees of the service's transactions that were to sweep this holding, and did not. */
function wastedFees({ world, holding: { address, asset } }: Case) {
  const concerns = ({ from, to, action }: Transaction) =>
    action.kind === "flush"
      ? action.asset === asset && action.forwarders.includes(address)
      : action.kind === "batch"
        ? action.token === asset && action.orders.some(({ holder }) => holder === address)
        : from === address && to === (asset === NATIVE ? POOL : asset);
  return [...world.chain.blocks.values()]
    .flatMap(({ receipts }) => receipts)
    .filter(({ transaction }) => transaction.byService && concerns(transaction))
    .filter(({ moves }) => !moves.some((move) => move.from === address && move.to === POOL))
    .map(({ gasUsed, price }) => gasUsed * price);
}

/** Before anyone asks: all has gone to the pool, but for what the settings hold back. */
export function checkSweptUnasked(subject: Case) {
  const { world, watchdog, holding } = subject;
  const { address, asset } = holding;
  const left = leftOf(subject);
  if (left <= 0n || !world.scenario.autoSweep) return;
  const wasted = wastedFees(subject);
  const coinLines = linesIn(world.chain.blocks.values(), { address, asset: NATIVE });
  const gasStolen = asset !== NATIVE && total(coinLines, "outflow") > 0n;
  const tankGaveUp = (asset !== NATIVE || !isKey(address)) && wasted.length >= TANK_PAID_REVERTS;
  const tooSmall =
    asset === NATIVE
      ? (left * BigInt(world.scenario.maxFeePercent)) / 100n <= calmFee(subject) + sum(wasted)
      : left < TOKEN_MINIMUM;
  watchdog.require(tooSmall || gasStolen || tankGaveUp, `swept: ${left} is left at ${nameOf(holding)}`);
}

/** After a request: only coin that cannot pay for its own sweep is left. */
export function checkSweptAsked(subject: Case) {
  const { watchdog, holding } = subject;
  const left = leftOf(subject);
  const allowed = holding.asset === NATIVE ? calmFee(subject) : 0n;
  watchdog.require(left <= allowed, `swept: ${left} is left at ${nameOf(holding)} after a request`);
}

/** Each payment to the pool is one sweep, and each deposit's sweep is the transaction that moved it. */
export function checkSweeps(subject: Case, deposits: Map<DepositRow, Line | undefined>, consumer: Consumer) {
  const { world, watchdog, holding, lines } = subject;
  const name = nameOf(holding);
  const sweeps = rowsOf<SweepRow>(subject, "sweeps");
  const succeeded = sweeps.filter(({ status }) => status === "SUCCESS");
  const arrivals = lines.filter(({ kind }) => kind === "swept");
  watchdog.require(succeeded.length === arrivals.length, `sweeps: ${name} has too many or too few`);
  // Where value came unseen or was stolen, no books can say which deposit's it was that moved.
  const murky = total(lines, "outflow") > 0n || [...deposits.values()].includes(undefined);

  for (const arrival of arrivals) {
    const sweep = succeeded.find(({ hash }) => hash === arrival.hash);
    const amounts = [arrival.amount, holding.asset === FEE_TOKEN && arrival.amount - arrival.amount / 100n];
    const matches = sweep?.block_number === arrival.block.number && amounts.includes(BigInt(sweep.amount));
    watchdog.require(matches, `sweeps: ${arrival.hash} from ${name} is not booked as it was mined`);
    const whose = arrival.receipt?.transaction.byService ? "ours" : "a stranger's";
    world.story.count(`swept: ${isKey(holding.address) ? "key" : `flush, ${whose}`}`);
    if (arrival.receipt?.transaction.action.kind === "batch") world.story.count("swept: by delegation");
    if (isKey(holding.address) && sweep?.transaction_id === null) world.story.count("swept: abandoned bytes");
  }

  let attributed = 0n;
  for (const [deposit, line] of deposits) {
    const sweep = sweeps.find(({ id }) => id === deposit.sweep_id);
    const what = `${deposit.id} at ${name}`;
    if (sweep?.status !== "SUCCESS") {
      const excused = sweep?.status === "WAITING" || (sweep?.reason === "nothing_left" && murky);
      watchdog.require(excused, `sweeps: the sweep of ${what} is ${sweep?.status}, ${sweep?.reason}`);
      continue;
    }
    attributed += BigInt(deposit.amount);
    const position = lines.findIndex(({ kind, hash }) => kind === "swept" && hash === sweep.hash);
    watchdog.require(!line || lines.indexOf(line) < position, `sweeps: ${what} arrived after its sweep`);
    const told = consumer.latest.get(deposit.id)?.sweep;
    watchdog.require(
      told?.status === "SUCCESS" && told.hash === sweep.hash,
      `events: ${what} has an old sweep`,
    );
    if (line && !murky && !isKey(holding.address)) {
      const next = lines.slice(lines.indexOf(line)).find(({ kind }) => kind === "swept");
      watchdog.require(next?.hash === sweep.hash, `sweeps: ${what} left by ${next?.hash}, not ${sweep.hash}`);
    }
  }
  if (murky) return;
  const gone =
    total(lines, "swept", "fee") +
    gasAccount(lines).borrowed +
    refundedGas(subject) +
    earlierDust(subject) +
    dustOf(subject, arrivals.at(-1));
  watchdog.require(
    attributed <= gone,
    `sweeps: ${attributed - gone} at ${name} counts as swept, but is there`,
  );
  const waiting = total(lines, "deposit") - attributed;
  // A deposit that has paid for a token's gas still waits for its sweep.
  const there =
    world.chain.head.state.balance(holding.address, holding.asset) +
    sum(wastedFees(subject)) +
    gasAccount(lines).borrowed;
  // Abandoned bytes were signed for other deposits, and may take a part, but not all, of the oldest that waits.
  const [oldest] = [...deposits]
    .filter(([{ sweep_id }]) => !succeeded.some(({ id }) => id === sweep_id))
    .flatMap(([, line]) => line ?? [])
    .sort((a, b) => lines.indexOf(a) - lines.indexOf(b));
  const part =
    oldest && isKey(holding.address) && succeeded.some((sweep) => sweep.transaction_id === null)
      ? oldest.amount - 1n
      : 0n;
  watchdog.require(
    waiting <= there + part,
    `sweeps: ${waiting - there} at ${name} counts as waiting, but is gone`,
  );
}
