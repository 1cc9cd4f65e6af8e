import Fastify from "fastify";

const app = Fastify().get("/status/:txHash", (_request, reply) => void reply.send());
console.log(JSON.stringify({ url: await app.listen({ host: "127.0.0.1", port: 0 }) }));
