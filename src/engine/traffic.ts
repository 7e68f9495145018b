// What a copy will ask of a remote source. The passes are walked as their threads will walk them, and each batch of
// reads is priced. A large array is judged by a sample of its steps and of its objects.

import { RechunkitError } from "../grid/errors.js";
import { tilingSteps, tilingUnits } from "../plan/tiling.js";
import { PassRun } from "../run/index.js";
import { bandCount, bandPasses, leastReads, type Pass } from "../schedule/index.js";
import {
  addPrice,
  batchesOf,
  type Inputs,
  isRemote,
  noPrice,
  objectSize,
  type Price,
  Pricer,
  type Read,
  readBuffers,
  readsIn,
  Sample,
  verbatimReads,
} from "../source/index.js";
import { eachAtOnce } from "../store/at-once.js";
import type { Traffic } from "../store/meter.js";
import { checksOf, type PlannedJob } from "./job.js";
import type { RemoteCost, StorePlan } from "./result.js";
import { FILE_WINDOW_BYTES } from "./verify/metadata.js";
import { sourceRuns } from "./verify/values.js";

/** How many reads are walked, which takes about a second: in all, and of each array. */
const WALKED = { all: 100_000, least: 256 };
/** How many objects are asked for their size or their index: in all, and of each array. */
const ASKED = { all: 1024, least: 2, most: 256 };
/** The most bytes of an array's indexes that are fetched. */
const INDEX_BYTES = 2 ** 23;
/** In how many places an array is walked if it is too large to walk whole. */
const STRETCHES = 16;

const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

/** Up to `most` indexes below `count`, spread over all of them. Even steps could land on the same edge of a grid each time. */
export function spread(count: number, most: number): number[] {
  return Array.from({ length: Math.min(count, most) }, (_, index) =>
    count > most ? Math.floor(((index + ((index * GOLDEN_RATIO) % 1)) * count) / most) : index,
  ).filter((index, at, all) => index !== all[at - 1]);
}

const someOf = <Item>(items: readonly Item[], most: number) =>
  spread(items.length, most).map((at) => items[at]);

/** A range of a pass's units, of whose reads only the first `mostReads` are walked. */
interface Stretch {
  readonly run: PassRun;
  readonly from: number;
  readonly to: number;
  readonly mostReads: number;
}

/** The ranges that the threads will get, or else a few short ones that stand for them. */
function* stretchesOf(runs: readonly PassRun[], mostReads: number): Generator<Stretch> {
  if (mostReads === Infinity) {
    for (const run of runs)
      for (let range = run.next(); range; range = run.next()) yield { run, ...range, mostReads };
    return;
  }
  const chosen = someOf(runs, STRETCHES);
  const places = chosen.flatMap((run) => {
    const { count } = tilingUnits(run.pass.tiling);
    return spread(count, Math.ceil(STRETCHES / chosen.length)).map((from, at, all) => {
      return { run, from, to: all[at + 1] ?? count };
    });
  });
  for (const place of places) yield { ...place, mostReads: Math.ceil(mostReads / places.length) };
}

function batchesIn({ run: { copy, pass }, from, to, mostReads }: Stretch): Generator<Read[]> {
  function* reads() {
    let left = mostReads;
    for (const step of tilingSteps(pass.tiling, from, to)) {
      for (const read of pass.kind === "verbatim"
        ? verbatimReads(copy, step.write)
        : readsIn(copy.source, step.read)) {
        if (left-- === 0) return;
        yield read;
      }
    }
  }
  return batchesOf(reads(), copy.source, pass.buffers.slots.batch);
}

function pricerFor(source: Inputs, { copy, pass }: PassRun, sample: Sample): Pricer {
  return new Pricer(source, copy.source, pass.inPlace || pass.kind === "verbatim", sample);
}

/** Chooses objects among those that the stretches read, and asks them all at once. */
async function takeSample(source: Inputs, stretches: readonly Stretch[], most: number): Promise<Sample> {
  const firstReads = new Map<string, { run: PassRun; read: Read }>();
  for (const stretch of stretches) {
    const { run } = stretch;
    for (const [read] of batchesIn(stretch)) {
      const name = Pricer.objectOf(source, run.copy.source, read);
      if (name !== undefined && !firstReads.has(name)) firstReads.set(name, { run, read });
    }
  }
  const chosen = someOf([...firstReads], most);
  const sample = new Sample(new Set(chosen.map(([name]) => name)));
  await eachAtOnce(chosen, ([, { run, read }]) => pricerFor(source, run, sample).price([read], 0), 32);
  return sample;
}

/** The price of runs that make so many `reads` in all. */
async function priceOfRuns(
  source: Inputs,
  runs: readonly PassRun[],
  reads: number,
  most: { readonly reads: number; readonly objects: number },
): Promise<Price> {
  const stretches = [...stretchesOf(runs, reads > most.reads ? most.reads : Infinity)];
  const sample = await takeSample(source, stretches, most.objects);
  const [known, sampled] = [noPrice(), noPrice()];
  const walked = { all: 0, inObjects: 0, inSample: 0 };
  for (const stretch of stretches) {
    const { copy, pass } = stretch.run;
    // A team's threads take batches in turn, and each reads indexes for itself.
    const team = Array.from({ length: pass.shared ? pass.threads : 1 }, () =>
      pricerFor(source, stretch.run, sample),
    );
    let turn = 0;
    for (const batch of batchesIn(stretch)) {
      const price = await team[turn++ % team.length].price(batch, pass.buffers.slots.bytes);
      const name = Pricer.objectOf(source, copy.source, batch[0]);
      walked.all += batch.length;
      if (name === undefined) addPrice(known, price);
      else walked.inObjects += batch.length;
      if (name === undefined || !sample.names.has(name)) continue;
      addPrice(sampled, price);
      walked.inSample += batch.length;
    }
  }
  if (walked.inSample > 0) addPrice(known, sampled, walked.inObjects / walked.inSample);
  return walked.all > 0 ? addPrice(noPrice(), known, reads / walked.all) : known;
}

/** The runs that read an array's source, or those of a few bands if there are `many` reads. */
function readingRuns({ copy, route }: PlannedJob["arrays"][number], many: boolean): PassRun[] {
  const runOf = (pass: Pass) => new PassRun(copy, pass, undefined);
  if (route.passes.length < 2) return route.passes.map(runOf);
  const bands = spread(bandCount(route), many ? STRETCHES : Infinity);
  const slabsOf = (band: number) => (band < 0 ? [] : bandPasses(copy, route, band).splits);
  const placeOf = ({ tiling }: Pass) => JSON.stringify(tiling.sel);
  return bands.flatMap((band) => {
    // A slab that the band before has made is kept.
    const kept = slabsOf(band - 1).map(placeOf);
    return slabsOf(band).flatMap((split) => (kept.includes(placeOf(split)) ? [] : runOf(split)));
  });
}

/** The dataset's other files are fetched whole, and to verify them again in windows. */
async function priceOfFiles({
  from: { store },
  source: { files },
  verifyAccess,
}: PlannedJob): Promise<Price> {
  const price = noPrice();
  if (!store || !isRemote(store) || files.length === 0) return price;
  const chosen = someOf(files, ASKED.most);
  await eachAtOnce(chosen, async (key) => {
    const bytes = await objectSize(store, key);
    addPrice(price, { requests: 1, bytes });
    if (verifyAccess) addPrice(price, { requests: 1 + Math.floor((bytes || 0) / FILE_WINDOW_BYTES), bytes });
  });
  return addPrice(noPrice(), price, files.length / chosen.length);
}

/** What copying, and verifying if it is asked for, will fetch of each array, and of the other files. */
async function priceJob(job: PlannedJob): Promise<{ arrays: Price[]; files: Price }> {
  const share = (all: number, least: number) => Math.max(least, Math.floor(all / job.arrays.length));
  const arrays = job.arrays.map(noPrice);
  async function priceArray(array: PlannedJob["arrays"][number]): Promise<void> {
    const { copy, route, index } = array;
    const indexes = Math.floor(INDEX_BYTES / readBuffers(copy.source, undefined, true).indexes);
    const most = {
      reads: share(WALKED.all, WALKED.least),
      objects: Math.max(ASKED.least, Math.min(ASKED.most, indexes, share(ASKED.all, 0))),
    };
    const copying = readingRuns(array, route.reads > most.reads);
    addPrice(arrays[index], await priceOfRuns(job.from, copying, route.reads, most));
    if (!job.verifyAccess) return;
    const verifying = checksOf(array).flatMap((pair) => sourceRuns(pair, job.resources));
    const reads = verifying.reduce((sum, run) => sum + leastReads(run.copy), 0);
    const price = await priceOfRuns(job.from, verifying, reads, most);
    // Checking the places of a join's sources reads their coordinate twice more.
    const { path } = copy.source;
    addPrice(arrays[index], price, job.from.along?.get(path)?.coordinate === path ? 3 : 1);
  }
  await eachAtOnce(job.arrays, priceArray, 4);
  return { arrays, files: await priceOfFiles(job) };
}

const costOf = ({ requests, bytes, estimated }: Price): RemoteCost => ({
  requests: Math.round(requests),
  bytes: Number.isNaN(bytes) ? null : Math.round(bytes),
  estimated,
});

/** Adds what a remote source will cost to a plan. A copy starts with the same requests as the plan has `sent`. */
export async function withTraffic<Plan extends StorePlan>(
  plan: Plan,
  job: PlannedJob,
  sent: readonly Traffic[],
): Promise<Plan> {
  if (sent.every(({ requests }) => requests === 0)) return plan;
  try {
    const { arrays, files } = await priceJob(job);
    const total = [...sent, ...arrays, files].reduce<Price>((sum, price) => addPrice(sum, price), noPrice());
    return {
      ...plan,
      arrays: plan.arrays.map((array, index) => ({ ...array, remote: costOf(arrays[index]) })),
      remote: costOf(total),
    };
  } catch (error) {
    if (!(error instanceof RechunkitError)) throw error;
    const notice = `The source's requests and bytes are not known, and a copy may fail likewise: ${error.message}`;
    return { ...plan, notices: [...plan.notices, notice] };
  }
}
