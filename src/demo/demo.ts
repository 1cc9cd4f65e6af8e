export async function runDemo(_options: unknown, _stop: AbortSignal): Promise<void> {
  throw new Error("The demo is not built yet.");
}
