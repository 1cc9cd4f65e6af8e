// `/create` as one would first write it, though with the parent key derived only once.
import { HDKey } from "@scure/bip32";
import { mnemonicToSeedSync } from "@scure/bip39";
import Database from "better-sqlite3";
import Fastify from "fastify";
import { toHex } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { mnemonic } from "../../support/wallet.js";

const parent = HDKey.fromMasterSeed(mnemonicToSeedSync(mnemonic)).derive("m/44'/60'/0'/0");
const database = new Database("plain-create.db");
database.pragma("journal_mode = WAL");
database.pragma("synchronous = FULL");
database.exec("create table addresses (hd_index integer primary key, address text not null unique)");
const insert = database.prepare("insert into addresses values (?, ?)");

let next = 0;
const app = Fastify().post<{ Body: { chainSigPubKey: string } }>("/create", async ({ body }) => {
  const index = next++;
  const account = privateKeyToAccount(toHex(parent.deriveChild(index).privateKey as Uint8Array));
  insert.run(index, account.address);
  return { address: account.address, signature: await account.signMessage({ message: body.chainSigPubKey }) };
});
console.log(JSON.stringify({ url: await app.listen({ host: "127.0.0.1", port: 0 }) }));
