/** Aborts at the first SIGTERM, SIGINT or SIGHUP. The same signal a second time ends the process at once. */
export function stopSignal(): AbortSignal {
  const stop = new AbortController();
  for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.once(signal, () => stop.abort());
  return stop.signal;
}
