import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";

export const WEBHOOK_SECRET = `whsec_${Buffer.from("a webhook secret for tests alone").toString("base64")}`;

export interface Received {
  path: string | undefined;
  headers: IncomingHttpHeaders & Record<string, string>;
  body: string;
  event: { id: string; event: string; createdAt: string; data: Record<string, unknown> };
  /** The status it was answered with, once it has been. */
  status?: number;
}

/** Gives a status, or uses `response` itself and gives nothing. */
type Behaviour = (received: Received, response: ServerResponse) => number | undefined | Promise<number>;

/** A webhook endpoint on loopback that lasts for the present test. Set `behave` to change how it answers. */
export async function startReceiver(behave: Behaviour = () => 200) {
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const headers = request.headers as Received["headers"];
    const received: Received = { path: request.url, headers, body, event: JSON.parse(body || "{}") };
    receiver.requests.push(received);
    received.status = await receiver.behave(received, response);
    if (received.status) response.writeHead(received.status, { location: "/moved" }).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  let isDown = false;
  server.on("connection", (socket) => {
    receiver.connections += 1;
    if (isDown) socket.resetAndDestroy();
  });
  const receiver = {
    port,
    url: `http://127.0.0.1:${port}/hook`,
    behave,
    connections: 0,
    requests: [] as Received[],
    /** The events that it answered with 2xx, in the order of arrival. */
    taken: () =>
      receiver.requests.filter(({ status = 0 }) => status >= 200 && status < 300).map((r) => r.event),
    /** Resets every connection. It keeps its port, which another process could otherwise take. */
    setDown(down: boolean) {
      isDown = down;
      if (down) server.closeAllConnections();
    },
  };
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return receiver;
}
