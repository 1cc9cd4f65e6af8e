import { base58 } from "@scure/base";
import { Refusal } from "../core/errors.js";
import type { Feature } from "../core/feature.js";
import type { Ed25519Key } from "../core/keys/ed25519.js";
import type { MessageSigner, MessageWalletSettings } from "./message-wallet.js";
import { serveMessageWallet } from "./message-wallet.js";
import { parsesAsTransaction } from "./solana-transactions.js";

/** The first account of Phantom and Solflare. */
const PATH = "m/44'/501'/0'/0'";

function signerOf(key: Ed25519Key): MessageSigner {
  return {
    address: base58.encode(key.publicKey),
    sign(message) {
      // Solana puts no prefix before a message, so its signature would send the transaction.
      if (parsesAsTransaction(message))
        throw new Refusal(
          400,
          "message_is_transaction",
          "This message parses as a Solana transaction, so it is not signed.",
        );
      return base58.encode(key.sign(message));
    },
  };
}

export default {
  name: "solana",
  readSettings(_reader, keys) {
    const key = keys.ed25519(PATH);
    return { signer: key && signerOf(key) };
  },
  serve: (parts) => serveMessageWallet("solana", parts),
} satisfies Feature<MessageWalletSettings>;
