import { parseArgs } from "node:util";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { scale: { type: "string", default: "1" }, profile: { type: "string" } },
});

export const pickedRows = positionals;
export const scale = Number(values.scale);
/** Where each process of the product leaves a CPU profile. */
export const profileFolder = values.profile;

if (!(scale >= 0.01 && scale <= 1)) throw new Error("--scale takes a number from 0.01 to 1.");

export const scaled = (size: number) => Math.ceil(size * scale);
