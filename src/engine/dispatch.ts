import type { Banks } from "./arena.js";
import type { Pool } from "./pool.js";
import type { Round } from "./rounds.js";
import type { Host, Places, Task } from "./task.js";
import type { Share, Work } from "./work.js";

/** What every task of a job runs on. */
interface Crewing {
  readonly pool: Pool;
  readonly banks: Banks;
  readonly places: Places;
  hostFor(task: Task): Host;
}

/** Runs what is left of a round's passes. It rejects at the first failure, with other tasks still under way. */
export async function runRound(round: Round<Work>, { pool, banks, places, hostFor }: Crewing): Promise<void> {
  const { threads, shared, workspaceBytes, tileBytes } = round;
  const everyThread = Array.from({ length: threads }, (_, thread) => thread);

  function run({ copy, pass, scratch }: Work, share: Share, thread: number) {
    const leader = shared ? 0 : thread;
    const task: Task = {
      ...share,
      copy,
      pass,
      scratch,
      places,
      banks,
      thread,
      rank: thread - leader,
      workspace: banks.start + thread * workspaceBytes,
      leader: banks.start + leader * workspaceBytes,
      tile: banks.start + threads * workspaceBytes + leader * tileBytes,
    };
    return pool.run(task, hostFor(task));
  }

  let current = 0;
  async function serve(team: readonly number[]): Promise<void> {
    while (current < round.items.length) {
      const work = round.items[current];
      const share = work.next();
      if (share) work.finish(share, await Promise.all(team.map((thread) => run(work, share, thread))));
      else current++;
    }
  }

  await Promise.all(shared ? [serve(everyThread)] : everyThread.map((thread) => serve([thread])));
}
