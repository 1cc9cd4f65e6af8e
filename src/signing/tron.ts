import { sha256 } from "@noble/hashes/sha2.js";
import { createBase58check } from "@scure/base";
import type { Feature } from "../core/feature.js";
import { keccak } from "../core/keccak.js";
import { checkedSignature } from "../core/keys/check-signature.js";
import type { Secp256k1Key } from "../core/keys/keyring.js";
import type { MessageSigner, MessageWalletSettings } from "./message-wallet.js";
import { serveMessageWallet } from "./message-wallet.js";

/** The first account of TronLink and TronWeb. */
const PATH = "m/44'/195'/0'/0/0";

/** A Tron address is the Ethereum one, behind this byte. */
const ADDRESS_PREFIX = "41";

function signerOf(key: Secp256k1Key): MessageSigner {
  return {
    address: createBase58check(sha256).encode(Buffer.from(ADDRESS_PREFIX + key.address.slice(2), "hex")),
    // TIP-191, as TronWeb's `signMessageV2`.
    sign(message) {
      const digest = keccak(
        Buffer.concat([Buffer.from(`\x19TRON Signed Message:\n${message.length}`), message]),
      );
      return checkedSignature(key.signDigest(digest), `0x${digest.toString("hex")}`, key.address);
    },
  };
}

export default {
  name: "tron",
  readSettings(_reader, keys) {
    const key = keys.secp256k1(PATH);
    return { signer: key && signerOf(key) };
  },
  serve: (parts) => serveMessageWallet("tron", parts),
} satisfies Feature<MessageWalletSettings>;
