import { once } from "node:events";
import { request } from "node:http";

/** A JSON-RPC call with nothing to spare: `node:http` and `JSON.parse`. */
export async function rpc(url: string, method: string, ...params: unknown[]) {
  const call = request(url, { method: "POST", headers: { "content-type": "application/json" } });
  const [response] = await once(
    call.end(JSON.stringify({ jsonrpc: "2.0", id: 1, method, params })),
    "response",
  );
  const parts: Buffer[] = [];
  response.on("data", (part: Buffer) => parts.push(part));
  await once(response, "end");
  return JSON.parse(Buffer.concat(parts).toString()).result;
}
