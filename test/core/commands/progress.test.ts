import { expect, it } from "vitest";
import { ProgressBar } from "../../../src/core/commands/progress.js";

function drawn(terminal: { isTTY: boolean; columns: number }, done: number, total?: number) {
  const writes: string[] = [];
  const bar = new ProgressBar("Verifying", { ...terminal, write: (text) => writes.push(String(text)) > 0 });
  bar.update(done, total);
  bar.clear();
  return writes.map((text) => text.replace("\r\x1b[K", ""));
}

it("draws the share done on a terminal, and clears it", () => {
  expect(drawn({ isTTY: true, columns: 80 }, 1, 4)).toEqual(["Verifying [######------------------] 25%", ""]);
});

it("shows the count where the total is unknown, and never wraps", () => {
  expect(drawn({ isTTY: true, columns: 80 }, 12_345)).toEqual(["Verifying 12,345", ""]);
  expect(drawn({ isTTY: true, columns: 10 }, 1, 4)).toEqual(["Verifying", ""]);
});

it("writes nothing to a file or a pipe", () => {
  expect(drawn({ isTTY: false, columns: 80 }, 1, 4)).toEqual([]);
});
