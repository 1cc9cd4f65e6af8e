/** What a spreadsheet would take for a formula. The apostrophe is here so that the mark can be undone. */
const FORMULA_START = /^(?:['\t\r\n]|[\s\p{Cf}]*[=+\-@＝＋－＠])/u;

function csvCell(value: unknown): string {
  const plain = typeof value === "object" && value !== null ? JSON.stringify(value) : String(value ?? "");
  const text = FORMULA_START.test(plain) ? `'${plain}` : plain;
  return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function csvLine(values: readonly unknown[]): string {
  return `${values.map(csvCell).join()}\n`;
}

/** Takes off the apostrophe that `csvLine` puts before a cell. */
export function withoutFormulaMark(cell: string): string {
  return cell.startsWith("'") && FORMULA_START.test(cell.slice(1)) ? cell.slice(1) : cell;
}
