import { expect, test } from "vitest";
import { batched } from "../../../src/core/store/batched.js";
import { temporaryStore } from "../../support/database.js";

test("look-ups made together share a query and get their own rows, and a later one gets a new query", async () => {
  const { db } = await temporaryStore("sqlite");
  const asked: number[][] = [];
  let later: Promise<unknown> | undefined;
  const find = batched(
    async (_db, keys: number[]) => {
      asked.push(keys);
      later ??= find(db, 1);
      if (keys.includes(0)) throw new Error("failed");
      return keys.filter((key) => key < 3).map((key) => ({ key }));
    },
    (row) => row.key,
  );
  expect(await Promise.all([1, 2, 1, 3].map((key) => find(db, key)))).toEqual([
    [{ key: 1 }],
    [{ key: 2 }],
    [{ key: 1 }],
    [],
  ]);
  await later;
  expect(asked).toEqual([[1, 2, 3], [1]]);
  await expect(find(db, 0)).rejects.toThrow("failed");
  expect(await find(db, 2)).toEqual([{ key: 2 }]);
});
