import type { TestChain } from "../support/chain.js";
import { deploy } from "../support/contracts.js";
import { COIN, deployFactory, flushedIn, payEach, someForwarders } from "../support/contracts-factory.js";

/**
 * Gas per address of one flush, the transaction's own cost included.
 * The pool starts with nothing, which is the dearest case.
 */
export async function measureFlush(chain: TestChain, asset: "coin" | "token", count: number) {
  const pool = `0x${`${asset === "coin" ? 1 : 2}${count}`.padEnd(40, "f")}`;
  const factory = await deployFactory(chain, pool);
  const { addresses, salts } = someForwarders(pool, count);
  const token = asset === "token" ? await deploy(chain, "Token", "USD", 6) : undefined;
  if (token) await token.mintMany(addresses, 25_000_000n);
  else await payEach(chain, addresses, 10n ** 16n);

  const flush = await factory.flush(token?.address ?? COIN, salts);
  if ((await flushedIn(chain, flush)).length !== count) throw new Error("Not every address was flushed");
  return Math.ceil(Number((await flush.wait()).gasUsed) / count);
}
