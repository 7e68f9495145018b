import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { CLI } from "../paths.js";
import { ours } from "../run/contenders.js";
import { prepareInput } from "../run/inputs.js";
import type { Race } from "../run/race.js";
import type { Settings } from "../run/settings.js";
import { select } from "./stores.js";

const HOST = "127.0.0.1";

async function freePort(): Promise<number> {
  const server = createServer();
  await once(server.listen(0, HOST), "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

/** Resolves once a server has printed these words. */
function saying(server: ChildProcess, words: string): Promise<void> {
  let said = "";
  return new Promise((resolve, reject) => {
    for (const stream of [server.stdout, server.stderr]) {
      stream?.on("data", (text) => {
        said += text;
        if (said.includes(words)) resolve();
      });
    }
    server.on("close", () => reject(new Error(`${server.spawnargs.join(" ")} ended: ${said}`)));
  });
}

/** One process with two threads against two waiting workers with one each. The submitter is what is timed and sized. */
export async function* workers(settings: Settings): AsyncGenerator<Race> {
  for (const workload of select(settings, ["cubes"])) {
    if (spawnSync("redis-server", ["--version"]).error) {
      console.error("The section workers is left out: it needs redis-server.");
      return;
    }
    const input = await prepareInput(workload.source, settings);
    const port = await freePort();
    const queue = `--queue=redis://${HOST}:${port}`;
    const servers: ChildProcess[] = [];
    const start = (program: string, args: string[], words: string) => {
      servers.push(spawn(program, args));
      return saying(servers[servers.length - 1], words);
    };
    const stop = () => {
      for (const server of servers) server.kill("SIGKILL");
    };
    process.on("exit", stop);
    try {
      await start("redis-server", ["--bind", HOST, "--port", String(port), "--save", ""], "Ready to accept");
      const worker = [CLI, "worker", queue, "--threads=1", "--root", settings.folder];
      await Promise.all([1, 2].map(() => start(process.execPath, worker, "Waiting for tasks")));
      const alone = ours(workload, input, 2);
      const entrants = [
        { ...alone, name: "1 process, 2 threads" },
        {
          ...alone,
          name: "2 workers, 1 thread each (memory: the submitter's)",
          command: (folder: string) => [...alone.command(folder), queue],
        },
      ];
      yield { subject: workload.name, entrants };
    } finally {
      process.off("exit", stop);
      stop();
    }
  }
}
