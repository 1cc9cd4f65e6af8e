import { expect, test } from "vitest";
import { load, problemsOf } from "../../support/settings.js";

const POOL = `0x${"22".repeat(20)}`;
const base = { CHAINS: "base", BASE_RPC_URL: "http://127.0.0.1:1", BASE_POOL_ADDRESS: POOL };

test("a further wallet inherits no setting of a chain from main, and shares the others", () => {
  const ofMain = {
    CONFIRMATIONS: "7",
    TOKENS: `${POOL}:1`,
    AUTO_SWEEP: "false",
    MAX_FEE_GWEI: "1",
    START_INDEX: "5",
  };
  const { settings, further } = load({ ...base, ...ofMain, BASE_MAX_FEE_GWEI: "2" });
  expect(settings).toMatchObject({ walletId: "main", confirmations: 7, maxFeeWei: 10n ** 9n });
  expect(further.map((wallet) => wallet.settings)).toMatchObject([
    {
      walletId: "base",
      pool: POOL,
      confirmations: 12,
      tokens: [],
      autoSweep: true,
      maxFeeWei: 2n * 10n ** 9n,
      startIndex: 5,
    },
  ]);
});

test("a name with a hyphen has an underscore in its settings, and a node's URL may be in a file", () => {
  const variables = {
    CHAINS: "Arbitrum-Nova",
    ARBITRUM_NOVA_RPC_URL_FILE: "url",
    ARBITRUM_NOVA_POOL_ADDRESS: POOL,
  };
  const [{ settings }] = load(variables, { url: "http://127.0.0.1:2\n" }).further;
  expect([settings.walletId, settings.rpcUrls[0].reveal()]).toEqual(["arbitrum-nova", "http://127.0.0.1:2"]);
});

test.each([
  [{ BASE_POOL_ADDRESS: "" }, "BASE_POOL_ADDRESS is not set"],
  [{ BASE_RPC_URL: "" }, "BASE_RPC_URL is not set"],
  [{ BASE_CONFIRMATIONS: "soon" }, "BASE_CONFIRMATIONS must be"],
  [
    { BASE_MIN_DEPOSIT: `${POOL}:1`, TOKENS: `${POOL}:1` },
    "BASE_MIN_DEPOSIT names a token that is not in BASE_TOKENS",
  ],
  [{ CHAINS: "base,main" }, "CHAINS lists main"],
  [{ CHAINS: "a-b,a_b" }, "CHAINS lists a name twice"],
  [{ CHAINS: "sqlite" }, "CHAINS begins with sqlite"],
  [{ CHAINS: "tron" }, "CHAINS lists the name of a module"],
  [{ CHAINS: 'a"b' }, "CHAINS must be a name"],
  [{ WEBHOOK_WALLETS: "main,bas" }, "WEBHOOK_WALLETS must be *, or some of these wallets: main, base."],
])("%o is refused", (changes, problem) => {
  expect(problemsOf({ ...base, ...changes })).toEqual([expect.stringContaining(problem)]);
});
