// A worker that prints each call, and that sends itself a signal at a chosen point of a run.
import { writeSync } from "node:fs";
import { Queue, RedisQueueBackend } from "bullmq";
import { intChunk, openQueue } from "rechunkit/jobs";

const [name, url, point, signal] = process.argv.slice(2);

function reach(here) {
  writeSync(1, `${here}\n`);
  if (here === point) process.kill(process.pid, signal);
}

const { moveToDelayed } = RedisQueueBackend.prototype;
RedisQueueBackend.prototype.moveToDelayed = async function (...args) {
  const start = JSON.parse(args[4].fieldsToUpdate.data).chunk?.start;
  reach(`queueing ${start}`);
  await moveToDelayed.apply(this, args);
  reach(`queued ${start}`);
};
const { addBulk } = Queue.prototype;
Queue.prototype.addBulk = async function (entries) {
  await addBulk.call(this, entries);
  reach("spread");
};

const queue = await openQueue(name, url);
const job = {
  name: "logged",
  first: () => intChunk({ start: 0, size: 1, max: 5 }),
  handle: (chunk) => reach(`${chunk.start}`),
};
queue.work([job], { lockDuration: 500, onError: () => reach("refused") });
