import { createHmac, createPrivateKey, createPublicKey, sign } from "node:crypto";

export interface Ed25519Key {
  readonly publicKey: Uint8Array;
  sign(message: Uint8Array): Uint8Array;
}

const HARDENED = 2 ** 31;

/** RFC 8410's wrapping of a bare private key. */
const PKCS8_PREFIX = Buffer.from("302e020100300506032b657004220420", "hex");

/** SLIP-10, in which every step is hardened. */
export function ed25519KeyAt(seed: Uint8Array, path: string): Ed25519Key {
  let node = createHmac("sha512", "ed25519 seed").update(seed).digest();
  for (const step of path.split("/").slice(1)) {
    if (!step.endsWith("'")) throw new Error(`Each step of an Ed25519 path must be hardened: ${path}`);
    const index = Buffer.alloc(4);
    index.writeUInt32BE(HARDENED + Number(step.slice(0, -1)));
    node = createHmac("sha512", node.subarray(32))
      .update(Buffer.concat([Buffer.of(0), node.subarray(0, 32), index]))
      .digest();
  }
  const key = createPrivateKey({
    key: Buffer.concat([PKCS8_PREFIX, node.subarray(0, 32)]),
    format: "der",
    type: "pkcs8",
  });
  return {
    publicKey: createPublicKey(key).export({ format: "der", type: "spki" }).subarray(-32),
    sign: (message) => sign(null, message, key),
  };
}
