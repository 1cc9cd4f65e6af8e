import type { Logger } from "pino";
import { asList, toQuantity } from "../../core/chain/answers.js";
import { getHeader } from "../../core/chain/blocks.js";
import { connect } from "../../core/chain/connect.js";
import { NodeFault } from "../../core/chain/errors.js";
import { findIgnoredBlock, IGNORES_BLOCK_ADVICE } from "../../core/chain/ignored-blocks.js";
import { keepFault, type Node } from "../../core/chain/node.js";
import { getCoinBalance } from "../../core/chain/state.js";
import type { Settings } from "../../core/config/settings.js";
import type { Reached } from "../../core/verdicts.js";
import { attempt, causeOf, fail, ok, type Verdict, warn } from "../../core/verdicts.js";

const TOLERATED_LAG_BLOCKS = 5;
/** How far ahead of the clock a block may be dated. Beyond it, HMACs of clients with a right clock fail. */
const TOLERATED_LEAD_SECONDS = 60;
/** Well beyond the 128 blocks of state that geth keeps. */
const HISTORY_DEPTH = 1_000;

async function reach(name: string, node: Node): Promise<Reached | Verdict> {
  try {
    const [chainId = new NodeFault("no answer")] = await node.chainIds();
    if (chainId instanceof NodeFault) throw chainId;
    node.expectChain(chainId);
    return { name, node, chainId, head: await getHeader(node, "latest") };
  } catch (error) {
    return fail(name, causeOf(keepFault(error)), "Check RPC_URL, and that the node is running.");
  }
}

function checkHead({ name, chainId, head }: Reached, highest: number, settings: Settings): Verdict {
  const ageSeconds = Math.floor(Date.now() / 1000) - head.timestamp;
  const clock = `this machine's clock, which says ${new Date().toISOString()}`;
  if (ageSeconds < -TOLERATED_LEAD_SECONDS) {
    const detail = `chain ${chainId}, block ${head.number}, dated ${-ageSeconds} s in the future`;
    return warn(name, detail, `Check ${clock}: it seems to be slow. Only a test chain runs ahead of time.`);
  }
  const detail = `chain ${chainId}, block ${head.number}, ${Math.max(0, ageSeconds)} s old`;
  if (ageSeconds >= settings.maxHeadAgeSeconds) {
    const fix = `Check ${clock}. If that is right, the node is frozen or still syncing: restart it, or put another in RPC_URL. On a chain that makes blocks rarely, raise MAX_HEAD_AGE_SECONDS.`;
    return fail(name, detail, fix);
  }
  const lag = highest - head.number;
  return lag > TOLERATED_LAG_BLOCKS
    ? warn(name, `${detail}, ${lag} blocks behind`, "Let it sync, or take it out of RPC_URL.")
    : ok(name, detail);
}

/** Asked directly, since the scanner traces no block that is empty. */
async function checkTraces({ name, node, head }: Reached): Promise<Verdict> {
  const check = `${name} traces`;
  if (head.number === 0)
    return warn(check, "block 0 cannot be traced", "Run this again after the next block.");
  const questions = {
    debug_traceBlockByHash: [head.hash, { tracer: "callTracer" }],
    trace_block: [toQuantity(head.number)],
  };
  for (const [method, params] of Object.entries(questions)) {
    const read = (answer: unknown): unknown => asList(answer, "traces");
    const answer = await node.ask({ method, params, read, patience: 3 }).catch(keepFault);
    if (!(answer instanceof NodeFault)) return ok(check, method);
  }
  return warn(
    check,
    "none, so coin that a contract sends is found later, by a balance check, and has no hash",
    "Use a node that offers debug_traceBlockByHash (geth: --http.api eth,debug) or trace_block.",
  );
}

function checkHonoursBlock({ name, node, head }: Reached, { pool }: Settings): Promise<Verdict[]> {
  const check = `${name} state`;
  return attempt(check, async () => {
    const ignored = await findIgnoredBlock(node, head, pool);
    return ignored
      ? fail(check, ignored, IGNORES_BLOCK_ADVICE)
      : ok(check, "answers for the requested block");
  });
}

async function checkHistory({ name, node, head }: Reached, settings: Settings): Promise<Verdict> {
  const check = `${name} history`;
  const hasState = (at: Parameters<typeof getHeader>[1]): Promise<boolean> =>
    getHeader(node, at)
      .then((block) => getCoinBalance(node, settings.pool, block))
      .then(
        () => true,
        (error: unknown) => !keepFault(error),
      );
  const { confirmations } = settings;
  const isTag = typeof confirmations === "string";
  if (isTag && (await getHeader(node, confirmations).catch(keepFault)) instanceof NodeFault)
    return fail(check, `the node reports no ${confirmations} block`, "Set CONFIRMATIONS to a number.");
  if (!(await hasState(isTag ? confirmations : Math.max(0, head.number - confirmations + 1))))
    return warn(
      check,
      "no state at the confirmed block, where `audit` compares balances",
      "Use a node that keeps more state.",
    );
  const old = Math.max(0, head.number - HISTORY_DEPTH);
  return (await hasState(old))
    ? ok(check, `has the state of block ${old}`)
    : warn(
        check,
        `no state for block ${old}, so after a long stop, coin that contracts sent meanwhile has no hash`,
        "Use an archive node for `recover`, and to audit an old backup.",
      );
}

/** Checks each node of `RPC_URL` alone, since failing over would hide a bad one. `best` has the highest head. */
export async function checkNodes(
  settings: Settings,
  log: Logger,
  recordedChainId: number | undefined,
): Promise<{ verdicts: Verdict[]; best: Reached | undefined }> {
  const answers = await Promise.all(
    settings.rpcUrls.map((url, position) =>
      reach(`node ${position + 1}`, connect({ ...settings, rpcUrls: [url] }, { log })),
    ),
  );
  const reached = answers.filter((answer) => "node" in answer);
  const chainId = recordedChainId ?? reached[0]?.chainId;
  const [best] = reached
    .filter((each) => each.chainId === chainId)
    .sort((a, b) => b.head.number - a.head.number);
  const verdicts = await Promise.all(
    answers.map(async (answer) => {
      if (!("node" in answer)) return [answer];
      if (answer.chainId !== chainId) {
        const other = recordedChainId === undefined ? reached[0]?.name : "the database";
        const detail = `it is on chain ${answer.chainId}, and ${other} on chain ${chainId}`;
        return [fail(answer.name, detail, `Set RPC_URL to nodes of chain ${chainId} only.`)];
      }
      const head = checkHead(answer, best?.head.number ?? 0, settings);
      const traces = settings.traces
        ? await checkTraces(answer)
        : ok(`${answer.name} traces`, "not used: TRACES is false");
      return [
        head,
        traces,
        ...(await checkHonoursBlock(answer, settings)),
        await checkHistory(answer, settings),
      ];
    }),
  );
  return { verdicts: verdicts.flat(), best };
}
