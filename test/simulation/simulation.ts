import { type Asset, NATIVE } from "../../src/core/primitives.js";
import { linesUpTo } from "./books.js";
import { ETHER } from "./cast.js";
import {
  type Case,
  checkConsumer,
  checkDeposits,
  checkEquation,
  checkTotals,
  replayEvents,
} from "./check-books.js";
import { checkObscured, checkReasons, isObscured } from "./check-doubts.js";
import { checkSweeps, checkSweptAsked, checkSweptUnasked } from "./check-sweeps.js";
import { Compliance } from "./compliance.js";
import { openDatabase } from "./database.js";
import { Random } from "./random.js";
import { drawScenario, PLAIN_SCENARIO, type Scenario, settingsOf } from "./scenario.js";
import { withSeededGlobals } from "./seeded-globals.js";
import { Service } from "./service.js";
import { Story } from "./story.js";
import { Traffic } from "./traffic.js";
import { Watchdog } from "./watchdog.js";
import { START_BLOCK, World } from "./world.js";

const STORMY_BLOCKS = 24;
/** More than the longest back-off. */
const MAX_CALM_BLOCKS = 300;

/** Enough to call a transaction unmined. */
const UNMINED_BLOCKS = 24;
/** Enough to confirm all before that. */
const OBSTRUCTED_BLOCKS = 36;

/** Signed, but it goes only when asked for: `MAX_FEE_PERCENT` keeps it below the node's least tip, or its gas seems stolen. */
const AWAITS_REQUEST = `
  select address from sweeps
  where status = 'PENDING' and forced = 0
    and (reason = 'gas_missing' or (reason = 'fee_too_high' and detail like '%minimum needed%'))`;

/** Whatever shows that the service has not come to rest. */
const UNFINISHED = `
  select 'deposit ' || id as what from deposits where status = 'PENDING'
  union all select 'follow-up ' || action from follow_ups
  union all select 'request ' || kind from requests where done_at is null
  union all select 'sweep ' || id || ' ' || coalesce(reason, status) from sweeps
    where address not in (${AWAITS_REQUEST}) and (status = 'PENDING' or (status = 'WAITING' and reason not in
      ('fee_too_high', 'amount_below_fee', 'below_minimum', 'auto_sweep_off', 'gas_missing', 'too_many_failures', 'address_held')))`;

export interface Run {
  readonly world: World;
  readonly traffic: Traffic;
  readonly service: Service;
  readonly watchdog: Watchdog;
  readonly compliance: Compliance;
}

type Script = (run: Run) => Promise<void>;

async function storm({ world, traffic, service, watchdog, compliance }: Run) {
  const { random, scenario, addresses, chain } = world;
  if (!scenario.tankStartsEmpty) traffic.fillTank(ETHER);
  world.stormy = true;
  for (let blocks = 0; blocks < STORMY_BLOCKS && watchdog.violations.length === 0; blocks++) {
    while (addresses.length === 0 || (addresses.length < scenario.addresses && random.chance(0.7)))
      await service.issue();
    world.obstructing = blocks >= STORMY_BLOCKS / 2 && scenario.obstruction !== "none";
    traffic.play();
    if (world.strikes(scenario.downtime)) {
      world.story.tell("downtime", "downtime");
      for (let missed = random.between(3, 10); missed > 0; missed--, blocks++) traffic.play();
    }
    if (world.strikes(scenario.requests)) {
      const mined = random.pick(chain.heads).receipts[0]?.transaction.hash ?? chain.head.hash;
      await service.request(
        random.pick([
          { kind: "collect", address: random.pick(addresses) },
          { kind: "collect", address: random.chance(0.5) ? random.pick(addresses) : null },
          { kind: "check", next: 1, last: addresses.length },
          { kind: "rescan", hash: mined },
          {
            kind: "rescan",
            next: random.between(START_BLOCK - 1, chain.head.number),
            last: chain.head.number,
          },
        ] as const),
      );
    }
    if (scenario.undelegations && world.strikes(scenario.undelegations))
      await service.request({ kind: "undelegate" });
    for (let steps = random.pick([0, 1, 1, 1, 2]); steps > 0; steps--) await service.step();
    await compliance.act();
  }
}

function isCaughtUp({ world, watchdog }: Run) {
  return watchdog.rows("select 1 from progress where scanned_hash = ?", world.chain.head.hash).length > 0;
}

/** Mines until the service has been at rest for as long as it takes to confirm and find all that has arrived. */
async function comeToRest(run: Run, leastBlocks: number) {
  const { world, service, watchdog } = run;
  // A check books one block's unseen tokens at a time.
  const inferred = () => watchdog.rows("select 1 from entries where inferred = 1").length;
  // A node that ignores the block named has to show a surplus in two checks.
  const leastQuietSteps = world.scenario.pinning === "ignores blocks" ? 2 : 1;
  for (let blocks = 0, quiet = 0; watchdog.violations.length === 0; blocks += 2) {
    const before = inferred();
    await service.step();
    const [unfinished] = watchdog.rows<{ what: string }>(UNFINISHED);
    quiet = isCaughtUp(run) && !unfinished && inferred() === before ? quiet + 1 : 0;
    if (blocks >= leastBlocks && quiet >= leastQuietSteps) return;
    watchdog.require(blocks < MAX_CALM_BLOCKS, `no rest: ${unfinished?.what ?? "the scan"} does not end`);
    world.mine();
    world.mine();
  }
}

/** Nothing can move, and each sweep has to say so before a person fixes the node. */
async function endureObstruction(run: Run) {
  const { world, service, watchdog } = run;
  const signed = () => watchdog.rows("select 1 from transactions").length;
  for (let blocks = 0, end = OBSTRUCTED_BLOCKS; blocks < Math.min(end, MAX_CALM_BLOCKS); blocks += 4) {
    const before = signed();
    for (let mined = 0; mined < 4; mined++) world.mine();
    // A block waits some steps for a receipt.
    for (let steps = 0; steps < MAX_CALM_BLOCKS && (steps === 0 || !isCaughtUp(run)); steps++)
      await service.step();
    if (signed() > before) end = Math.max(end, blocks + UNMINED_BLOCKS);
  }
  for (const { reason } of checkReasons(watchdog)) world.story.count(`unmoved: ${reason}`);
  world.obstructing = false;
}

function casesOf({ world, watchdog }: Run): Case[] {
  const assets: Asset[] = [NATIVE, ...world.scenario.tokens];
  return world.addresses
    .flatMap((address) => assets.map((asset) => ({ address, asset })))
    .map((holding) => ({ world, watchdog, holding, lines: linesUpTo(world.chain.head, holding) }));
}

function checkAll(run: Run, checkSwept: (subject: Case) => void) {
  const { world, watchdog } = run;
  if (watchdog.violations.length > 0) return;
  const consumer = replayEvents(world, watchdog);
  checkTotals(watchdog);
  watchdog.checkNonces();
  checkReasons(watchdog);
  const awaitsRequest = watchdog.rows<{ address: string }>(AWAITS_REQUEST).map(({ address }) => address);
  for (const subject of casesOf(run)) {
    if (checkSwept === checkSweptUnasked && awaitsRequest.includes(subject.holding.address)) continue;
    if (isObscured(subject)) {
      checkObscured(subject, consumer);
      continue;
    }
    checkEquation(subject);
    checkConsumer(subject, consumer);
    checkSweeps(subject, checkDeposits(subject), consumer);
    checkSwept(subject);
  }
}

async function play(run: Run, script: Script) {
  const { world, traffic, service, compliance } = run;
  await script(run);
  world.story.tell("calm");
  traffic.calmDown();
  if (world.obstructing) await endureObstruction(run);
  await comeToRest(run, 8);
  for (const subject of casesOf(run)) compliance.checkWhole(subject);
  if (await compliance.releaseAll()) await comeToRest(run, 0);
  checkAll(run, checkSweptUnasked);
  await service.request({ kind: "collect" });
  await comeToRest(run, 0);
  checkAll(run, checkSweptAsked);
}

/** One run. Everything in it follows from the seed. */
export function simulate(seed: number, print?: (line: string) => void) {
  const random = new Random(seed);
  return runScript(new World(drawScenario(random), random, new Story(print)), storm, print, seed);
}

/** Plays a script in place of the random storm, under the same rules. No trouble strikes by itself. */
export function simulateScript(changes: Partial<Scenario>, script: Script) {
  return runScript(new World({ ...PLAIN_SCENARIO, ...changes }, new Random(0), new Story()), script);
}

async function runScript(world: World, script: Script, print?: (line: string) => void, seed?: number) {
  const { story } = world;
  story.tell(JSON.stringify(world.scenario));

  const { store, committed, remove } = await openDatabase(settingsOf(world.scenario), world.chain.head);
  const watchdog = new Watchdog(world, committed);
  const traffic = new Traffic(world);
  const meanwhile = () => {
    story.count("block in mid-step");
    traffic.play();
  };
  const compliance = new Compliance(seed, world, store, watchdog);
  const service = new Service(
    { world, store, watchdog, meanwhile, compliance },
    print && ((line) => story.show(line)),
  );
  try {
    const now = () => world.chain.seconds * 1000;
    await withSeededGlobals(now, () => play({ world, traffic, service, watchdog, compliance }, script));
  } catch (error) {
    watchdog.require(false, `error: ${error instanceof Error ? error.stack : error}`);
  } finally {
    await remove();
  }
  return { violations: watchdog.violations, digest: story.digest, counts: story.counts };
}

export const replayCommand = (seed: number, sender = false) =>
  `npm run simulate -- ${sender ? "--sender " : ""}--from ${seed} --seeds 1 --verbose`;
