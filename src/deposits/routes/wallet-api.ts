import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { acceptText } from "../../core/api/bodies.js";
import { allowOrigins } from "../../core/api/cors.js";
import { parseAddress, parseBytes, parseFilters, parseHash } from "../../core/api/inputs.js";
import type { Routes } from "../../core/api/routes.js";
import { checksummed } from "../../core/eip55.js";
import { Refusal } from "../../core/errors.js";
import { requireSigner } from "../../core/keys/keyring.js";
import { findAddress } from "../addresses/lookup.js";
import { addressStatus, fundedAddresses, transactionStatus } from "../credits/status.js";
import { checkAllBalances, collectOne } from "../requests.js";
import { MAX_CONTEXT_BYTES, WALLET_API } from "../schemas/wallet-api.js";
import type { DepositParts } from "../service.js";
import { ownAddress } from "./own-address.js";

const STREAMED_CHUNK_LENGTH = 16 * 1024;

/** Released form: a repeat finds its address by this hash, for good. */
function lookupHash(...parts: string[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex");
}

async function createWithProof(
  { keyring, issuer }: DepositParts,
  chainSigPubKey: string,
  idempotencyKey: string | undefined,
): Promise<{ address: string; signature: string }> {
  if (!/^[\x20-\x7e]+$/.test(chainSigPubKey)) {
    throw new Refusal(400, "invalid_request", "body.chainSigPubKey must be printable ASCII.");
  }
  const signer = requireSigner(keyring);
  const repeatable = idempotencyKey ? lookupHash("proof", idempotencyKey, chainSigPubKey) : undefined;
  const { row } = await issuer.issue({ origin: "proof", lookupHash: repeatable });
  // Signatures are deterministic, so a repeat gets the same one though none is stored.
  return { address: checksummed(row.address), signature: signer.signMessage(row.hd_index, chainSigPubKey) };
}

async function createForContext({ issuer }: DepositParts, context: string): Promise<string> {
  const bytes = parseBytes(context, "context", MAX_CONTEXT_BYTES);
  const { row } = await issuer.issue({
    origin: "context",
    lookupHash: lookupHash("context", bytes.toString("hex")),
  });
  return checksummed(row.address);
}

async function* jsonArray(items: AsyncIterable<unknown>): AsyncGenerator<string> {
  let text = "[";
  let separator = "";
  for await (const item of items) {
    text += separator + JSON.stringify(item);
    separator = ",";
    if (text.length < STREAMED_CHUNK_LENGTH) continue;
    yield text;
    text = "";
  }
  yield `${text}]`;
}

/** The routes that wallets call: bare bodies, with no envelope. */
export const walletApiRoutes: Routes<DepositParts> = async (app, parts) => {
  const { settings, store, inquiries } = parts;
  const isPublic = settings.walletApi === "public";
  acceptText(app);
  allowOrigins(app, settings.corsOrigins);

  app.post(
    "/create",
    { config: { access: isPublic ? "open" : "write" }, schema: WALLET_API.create },
    async ({ body, headers }) => {
      if (typeof body === "string") return createForContext(parts, body);
      const { chainSigPubKey, context } = body;
      if (context !== undefined && chainSigPubKey === undefined) return createForContext(parts, context);
      if (chainSigPubKey !== undefined && context === undefined) {
        return createWithProof(parts, chainSigPubKey, headers["idempotency-key"]);
      }
      throw new Refusal(
        400,
        "invalid_request",
        "The body must have chainSigPubKey or context, and not both.",
      );
    },
  );

  app.get(
    "/status/:txHash",
    { config: { access: isPublic ? "open" : "read" }, schema: WALLET_API.status },
    async ({ params: { txHash }, query }) => {
      // Whichever length is nearer, so that a mistyped address is refused as an address.
      if (txHash.length > 32 && txHash.length < 52) {
        return addressStatus(store.db, (await ownAddress(parts, txHash)).address);
      }
      const pick = parseFilters({ address: query.address, asset: query.asset });
      const status = await transactionStatus(store.db, parseHash(txHash), pick);
      // The payment may be one that only a balance check can find.
      if (pick.address && status.incConfirmations === 0 && (await findAddress(store.db, pick.address))) {
        inquiries.note(pick.address);
      }
      return status;
    },
  );

  app.post("/update", { config: { access: "admin" }, schema: WALLET_API.update }, async ({ body }, reply) => {
    await checkAllBalances(store);
    const least = { balance: BigInt(body.balance ?? 0), confirmations: body.confirmations ?? 0 };
    reply.type("application/json; charset=utf-8");
    return Readable.from(jsonArray(fundedAddresses(store.db, least)), { objectMode: false });
  });

  app.post("/collect", { config: { access: "write" }, schema: WALLET_API.collect }, async ({ body }) => ({
    transaction: await collectOne(store, parseAddress(typeof body === "string" ? body : body.address)),
  }));
};
