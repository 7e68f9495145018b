// Serves a flat folder on loopback, from memory so that it takes little CPU, and delays every answer.
// Prints its port, and ends when its standard input does.
import { readdirSync, readFileSync } from "node:fs";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";

const [folder, delay] = process.argv.slice(2);
const files = new Map(readdirSync(folder).map((name) => [`/${name}`, readFileSync(join(folder, name))]));

function answer({ url = "", headers }: IncomingMessage, response: ServerResponse): unknown {
  const file = files.get(url);
  if (!file) return response.writeHead(404, { "content-length": 0 }).end();
  const size = file.length;
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(headers.range ?? "") ?? [];
  if (!first && !last) return response.writeHead(200, { "content-length": size }).end(file);
  const start = first ? Number(first) : Math.max(0, size - Number(last));
  const stop = first && last ? Math.min(size, Number(last) + 1) : size;
  if (start >= stop) return response.writeHead(416, { "content-range": `bytes */${size}` }).end();
  return response
    .writeHead(206, { "content-length": stop - start, "content-range": `bytes ${start}-${stop - 1}/${size}` })
    .end(file.subarray(start, stop));
}

const server = createServer((request, response) => setTimeout(answer, Number(delay), request, response));
server.listen(0, "127.0.0.1", () => console.log(String((server.address() as AddressInfo).port)));
process.stdin.on("end", () => process.exit()).resume();
