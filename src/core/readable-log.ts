const LEVELS: Readonly<Record<number, string>> = {
  10: "TRACE",
  20: "DEBUG",
  30: "INFO",
  40: "WARN",
  50: "ERROR",
  60: "FATAL",
};

/** Nothing that a node or a caller has sent may steer the terminal, or pass for a line of its own. */
function printable(text: string): string {
  return text.replace(/\p{C}/gu, "?");
}

function shown(value: unknown): string {
  return typeof value === "string" && /^[^\s"]+$/.test(value) ? value : JSON.stringify(value);
}

/** Turns one of pino's lines into one for people: the time in UTC, the level, the message and then the fields. */
export function readableLine(json: string): string {
  const { time, level, msg = "", pid: _pid, hostname: _hostname, err, ...fields } = JSON.parse(json);
  const stack: unknown = err?.stack;
  const pairs = Object.entries(typeof stack === "string" ? fields : { ...fields, ...(err && { err }) });
  const head = [
    new Date(time).toISOString().slice(0, 19).replace("T", " "),
    (LEVELS[level] ?? "").padEnd(5),
    msg,
    ...pairs.map(([name, value]) => ` ${name}=${shown(value)}`),
  ].join(" ");
  const trace = typeof stack === "string" ? stack.split("\n").map((line) => `    ${line}`) : [];
  return `${[head, ...trace].map(printable).join("\n")}\n`;
}
