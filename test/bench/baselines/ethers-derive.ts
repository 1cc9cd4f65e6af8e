// Prints what `derive` prints, with ethers.
import { HDNodeWallet } from "ethers";

const [xpub, count] = process.argv.slice(2);
const parent = HDNodeWallet.fromExtendedKey(xpub).deriveChild(0);
const rows = Array.from(
  { length: Number(count) },
  (_, index) => `m/44'/60'/0'/0/${index},${parent.deriveChild(index).address}\n`,
);
process.stdout.write(`path,address\n${rows.join("")}`);
