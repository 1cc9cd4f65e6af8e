import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { getAddress } from "ethers";
import { expect, test } from "vitest";
import { BlockedSenders } from "../../../src/deposits/holds/blocked-senders.js";
import { parseSenderList } from "../../../src/deposits/holds/sender-list.js";
import { temporaryFolder } from "../../support/database.js";

const [A, B, C] = ["a1", "b2", "c3"].map((digits) => `0x${digits.repeat(20)}`);
const wrongChecksum = `0xA${A.slice(3)}`;

test.each([
  ["one on each line", `${A}\n${B}`],
  ["a BOM and CRLF", `\uFEFF${A}\r\n${B}\r\n\r\n`],
  ["old Macs' line ends", `${A}\r${B}\r`],
  ["any letter case", `${wrongChecksum}\n${B.toUpperCase()}`],
  ["no 0x", `${A.slice(2)}\n${getAddress(B)}`],
  ["a table with a title", `Sanctions, 2026\n\nName;Address;Added\n"Doe; J.";"${A}";1.2.2026\nX;'${B};\n`],
  ["numbered rows", `#,address\n#1,${A}\n#2,${B}`],
  ["comments", `# ours\n${A} # since May\n#${C}\n// ${C}\n${B}`],
  ["JSON", JSON.stringify([{ address: A }, { address: B }])],
  ["links and invisible marks", `https://explorer.example/address/${A}#tokens\n\u200e${B}\u00a0`],
  [
    "hashes and other chains' addresses",
    `${A},0x${"7".repeat(64)}\nTR7NHqjeKQxGTCi8q8ZY4pL8otSzgjLj6t\n${B}`,
  ],
  ["two files joined without a line end", `${A}${B}`],
  ["letters before an address", `{"list": "${A}\\n${B}"}`],
  ["a letter O for the zero", `${A}\nO${B.slice(1)}`],
  ["a spreadsheet's errors in the first column", `#N/A,${A}\n########;${B}`],
  ["UTF-16", Buffer.from(`\uFEFFaddress\r\n${A}\r\n${B}`, "utf16le")],
  ["Windows-1252", Buffer.from(`M\xfcller\t${A}\nJos\xe9\t${B}`, "latin1")],
])("a list is read with %s", (_name, content) => {
  expect(parseSenderList(Buffer.from(content))).toEqual({ addresses: new Set([A, B]), problem: undefined });
});

test.each([
  [`${A}\n${B.slice(0, -1)}`, "damaged address in line 2"],
  [`${A}\n${B.replace("b", "o")}`, "damaged address in line 2"],
  [`address\n9,22E+47`, "damaged address in line 2"],
  [`${A}\n0xb2b2…b2b2`, "damaged address in line 2"],
  ["<html>No such address</html>", "holds no address"],
  ["Your IP address is not allowed.", "holds no address"],
  [`${A}\n${B.slice(0, 16)} ${B.slice(16)}`, "damaged address in line 2"],
  ["PK\x03\x04", "workbook"],
  ["abc\0\0def", "not text"],
])("%j is not trusted", (content, problem) => {
  expect(parseSenderList(Buffer.from(content)).problem).toContain(problem);
});

test("lines that were added to a UTF-16 file in another encoding are not passed over", () => {
  const bytes = Buffer.concat([Buffer.from(`\uFEFF${A}\r\n`, "utf16le"), Buffer.from(`${B}\r\n`)]);
  expect(parseSenderList(bytes).problem).toContain("mixes encodings");
});

test.each(["Address", "Blocked senders\nName;Wallet address;Added", '"id","eth_address"'])(
  "the header %j alone blocks nobody",
  (content) => {
    expect(parseSenderList(Buffer.from(content))).toEqual({ addresses: new Set(), problem: undefined });
  },
);

test("the last good list stays in force while the file is missing, empty or damaged", async () => {
  const path = join(temporaryFolder(), "blocked.txt");
  await expect(BlockedSenders.open(path)).rejects.toThrow("BLOCKED_SENDERS_FILE cannot be read (ENOENT)");
  writeFileSync(path, A);
  const list = (await BlockedSenders.open(path)) as BlockedSenders;
  async function after(content: string | undefined) {
    if (content === undefined) rmSync(path);
    else writeFileSync(path, content);
    await list.refresh();
    return [[...list.addresses], list.problem !== undefined];
  }
  expect(await after(undefined)).toEqual([[A], true]);
  expect(await after("")).toEqual([[A], true]);
  expect(await after("Name,Address\n")).toEqual([[A], true]);
  expect(await after(`${B}\n${C.slice(0, 30)}`)).toEqual([[A, B], true]);
  expect(await after(undefined)).toEqual([[A, B], true]);
  expect(await after(`${C}\n`)).toEqual([[C], false]);
  expect(await after("# none")).toEqual([[], false]);
});
