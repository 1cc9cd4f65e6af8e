import { join } from "node:path";
import { expect, test } from "vitest";
import { keyringOfXpub } from "../../../src/core/keys/xpub.js";
import { readRows } from "../../../src/deposits/verify/read-file.js";
import { JSON_DOCUMENT, report } from "../../../src/deposits/verify/report.js";
import { ADDRESSES_ALONE } from "../../../src/deposits/verify/rows.js";
import { Verifier } from "../../../src/deposits/verify/verifier.js";
import { forwarderAddress } from "../../../src/experimental/forwarder-address.js";
import { runCommand } from "../../support/command.js";
import { lower } from "../../support/operator.js";
import { folderWith } from "../../support/settings.js";
import { depositAt, pool, savedForms, xpub } from "../../support/wallet.js";

const fileOf = (content: string | Buffer) => join(folderWith({ file: content }), "file");
const [a, b, c] = [7, 0, 19].map((index) => depositAt(index).address);
const list = `${a}\n${b}\n${c}\n`;
const allThree = { ok: true, verified: 3, firstIndex: 0, lastIndex: 19, problems: [] };

async function search(content: string | Buffer, count = 20) {
  const verifier = new Verifier(keyringOfXpub(xpub), undefined, { count });
  let text = "";
  for await (const piece of report(
    readRows(fileOf(content), () => {}, ADDRESSES_ALONE),
    verifier,
    JSON_DOCUMENT,
  ))
    text += piece;
  return JSON.parse(text);
}

test.each(Object.entries(savedForms))("a plain list saved as %s is found", async (_, save) => {
  expect(await search(save(list))).toMatchObject(allThree);
});

test.each([
  ["a header", `Address\n${list}`],
  ["a title of any words", `Our wallets\n\n${list}`],
  ["a pool named above the header", `Pool,${pool}\naddress\n${list}`],
  ["other columns and no header", `1;${a};x\n2;${b};y\n3;${c};z`],
  ["names that begin with the word pool", `pool,${a}\npool-2,${b}\nx,${c}`],
  ["numbered rows", `index,address\n0,${a}\n1,${b}\n2,${c}`],
  ["a path in some rows", `path,address\n${depositAt(7).path},${a}\n,${b}\n,${c}`],
  ["JSON Lines", [a, b, c].map((address) => JSON.stringify({ address })).join("\n")],
])("so is a file with %s", async (_, content) => {
  expect(await search(content)).toMatchObject(allThree);
});

test.each([
  ["lies beyond the count", list, 19, 3, "is not among the first 19 indexes"],
  ["is repeated", list + a, 20, 4, "duplicate"],
  ["is cut short, even the first", list.replace(a, a.slice(0, -1)), 20, 1, "not 0x and 40 hex digits"],
  ["shares its line", `${a}\n${b},${pool}\n`, 20, 2, "several addresses"],
  ["stands beside the table", `address\n${a},${pool}`, 20, 2, "several addresses"],
  ["is in a column with no name", `address,\n${a},${pool}`, 20, 2, "several addresses"],
  ["has a wrong path", `path,address\n${depositAt(1).path},${a}`, 20, 2, "differs"],
])("an address that %s is named", async (_, content, count, row, message) => {
  expect(await search(content, count)).toMatchObject({
    ok: false,
    problems: [{ row, message: expect.stringContaining(message) }],
  });
});

test.each([`${pool}\naddress\n${list}`, `alice,${pool}\nname,address\nbob,${a}`, `${pool} alice\n${list}`])(
  "no address above the table is passed over",
  async (content) => {
    await expect(search(content)).rejects.toThrow("row 1 holds an address, but stands above the table");
  },
);

test("the command finds forwarders too, and points a plain list to --search", async () => {
  const file = fileOf(list + forwarderAddress(lower(pool), lower(b)));
  const verify = (...args: string[]) => runCommand(["verify", "--xpub", xpub, ...args, file]);
  expect(await verify("--search", "20", "--pool", pool)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("OK: 4 of 4"),
  });
  expect(await verify("--search", "20")).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("give --pool"),
  });
  expect(await verify()).toMatchObject({ code: 1, stderr: expect.stringContaining("add --search") });
});
