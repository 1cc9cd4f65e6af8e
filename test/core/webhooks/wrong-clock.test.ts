import { expect, test } from "vitest";
import { HOUR_MS, shiftClock, YEAR_MS } from "../../support/clock.js";
import { startReceiver } from "../../support/receiver.js";
import { waitFor } from "../../support/wait.js";
import { deliveriesIn, emit, installedStore, namesOf, operatorAt, startDispatcher } from "./harness.js";

/** One event has failed once under a clock that is off by `shiftMs`, and its only retry is a day away. */
async function failOnce(shiftMs: number) {
  const store = await installedStore();
  const receiver = await startReceiver(() => 400);
  const settings = { ...operatorAt(receiver.url), webhookRetrySeconds: [86_400] };
  const untilAttempts = (count: number) => waitFor(async () => (await deliveriesIn(store)).length >= count);
  shiftClock(shiftMs);
  await emit(store, "a1", "a2");
  const { stop } = startDispatcher(store, settings);
  await untilAttempts(1);
  return { store, receiver, untilAttempts, stop, start: () => startDispatcher(store, settings) };
}

test.for([HOUR_MS, YEAR_MS, -HOUR_MS])(
  "what a receiver refused under a clock that was off by %i ms arrives once it is right",
  async (shiftMs) => {
    const { receiver, untilAttempts } = await failOnce(shiftMs);
    receiver.behave = () => 200;
    shiftClock(0);
    await untilAttempts(3);
    expect(namesOf(receiver.taken())).toEqual(["a1", "a2"]);
  },
);

test("a retry that was set under a fast clock comes at once after a restart", async () => {
  const { receiver, untilAttempts, stop, start } = await failOnce(HOUR_MS);
  await stop();
  receiver.behave = () => 200;
  shiftClock(0);
  start();
  await untilAttempts(3);
  expect(namesOf(receiver.taken())).toEqual(["a1", "a2"]);
});

test.for(["running", "stopped"])("a jump of a year while %s uses up no retry", async (state) => {
  const { store, untilAttempts, stop, start } = await failOnce(0);
  if (state === "stopped") await stop();
  shiftClock(YEAR_MS);
  if (state === "stopped") start();
  await untilAttempts(2);
  expect(await deliveriesIn(store)).toMatchObject([
    { attempt: 1, status: "RETRYING" },
    { attempt: 2, status: "RETRYING" },
  ]);
});
