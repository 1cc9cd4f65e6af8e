import { pino } from "pino";
import { expect, test } from "vitest";
import { readableLine } from "../../src/core/readable-log.js";
import { runCommand } from "../support/command.js";
import { settingsFor } from "../support/service.js";

function logged(write: (log: pino.Logger) => void) {
  let text = "";
  write(pino({ timestamp: () => ',"time":86400000' }, { write: (line) => (text += readableLine(line)) }));
  return text;
}

test("a line has the time, the level, the message and the fields", () => {
  expect(
    logged((log) => log.warn({ block: 7, cause: "no answer", hash: "0xab", sweeps: ["a"] }, "reorg")),
  ).toBe('1970-01-02 00:00:00 WARN  reorg  block=7  cause="no answer"  hash=0xab  sweeps=["a"]\n');
});

test("a node's words cannot steer the terminal or forge a line, and an error's stack is indented", () => {
  const forged = "\x1b[2J\n1970-01-02 00:00:00 INFO  deposit confirmed\u202e";
  const lines = logged((log) => log.error({ cause: forged, err: new Error(forged) }, forged))
    .trimEnd()
    .split("\n");
  expect(lines.filter((line) => /\p{C}/u.test(line))).toEqual([]);
  expect(lines.length).toBeGreaterThan(2);
  expect(lines.slice(1).filter((line) => !line.startsWith("    "))).toEqual([]);
});

test.each([
  ["pretty", /^\d{4}-\d\d-\d\d [\d:]{8} INFO {2}starting {2}role=all/],
  [undefined, /^\{"level":30,.*"msg":"starting"\}/],
])("with LOG_FORMAT=%s and no terminal, the service logs in that form", async (LOG_FORMAT, pattern) => {
  const env = await settingsFor({ url: "http://127.0.0.1:1" }, { LOG_FORMAT });
  expect((await runCommand(["serve"], { env })).stdout).toMatch(pattern);
});
