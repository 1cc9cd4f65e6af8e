import { checkContent } from "../../core/api/content.js";
import { MAX_REFERENCE_LENGTH } from "../../core/api/fields.js";
import { parseMetadata } from "../../core/api/inputs.js";
import { Refusal } from "../../core/errors.js";
import type { Address } from "../../core/primitives.js";
import { addressIn, type Fault, isFault } from "../verify/claim.js";
import { type Cells, NOT_TEXT } from "../verify/rows.js";

/** What one row of a file says. What it leaves empty is undefined. */
export interface RowLabels {
  readonly address: Address;
  readonly reference: string | undefined;
  /** As the JSON text that is stored. */
  readonly metadata: string | undefined;
}

function referenceFault(reference: string): string | undefined {
  if (reference === NOT_TEXT) return "its reference is neither text nor an exact whole number";
  if ([...reference].length > MAX_REFERENCE_LENGTH)
    return `its reference is longer than ${MAX_REFERENCE_LENGTH} characters`;
  return undefined;
}

function objectIn(json: string): { value: unknown } | Fault {
  try {
    const value: unknown = JSON.parse(json);
    if (typeof value === "object" && !Array.isArray(value)) return { value };
  } catch {
    // The parser's message quotes the cell.
  }
  return { fault: "its metadata is not a JSON object" };
}

/** Holds a row to the limits of `POST W/addresses`. */
export function labelsIn({
  address: cell = "",
  reference = "",
  metadata: json = "",
}: Cells): RowLabels | Fault {
  const address = addressIn(cell, "address");
  if (isFault(address)) return address;
  if (`${reference}${json}`.includes("\uFFFD"))
    return { fault: "it has a character that could not be read. Save the file as UTF-8" };
  const fault = referenceFault(reference);
  if (fault) return { fault };
  const metadata = objectIn(json.trim() || "null");
  if (isFault(metadata)) return metadata;
  try {
    checkContent({ reference, metadata: metadata.value }, "row");
    return { address, reference: reference || undefined, metadata: parseMetadata(metadata.value) };
  } catch (error) {
    if (error instanceof Refusal) return { fault: error.message };
    throw error;
  }
}
