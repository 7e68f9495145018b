import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";

const SAMPLE_MILLISECONDS = 25;
/** Finding a group's processes costs more than reading their sizes, so it is done on every so many samples. */
const SAMPLES_PER_SEARCH = 20;

function readProc(pid: string, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, "latin1");
  } catch {
    return "";
  }
}

function members(group: number): string[] {
  const groupOf = (pid: string) => Number(readProc(pid, "stat").split(") ").at(-1)?.split(" ")[2]);
  return readdirSync("/proc").filter((pid) => Number(pid) > 0 && groupOf(pid) === group);
}

/** The kernel's own high-water mark catches one process's peaks between samples. */
function procKiB(pids: readonly string[]): number {
  const statuses = pids.map((pid) => readProc(pid, "status"));
  const all = (pattern: RegExp) => statuses.map((status) => Number(pattern.exec(status)?.[1] ?? 0));
  const resident = all(/VmRSS:\s*(\d+)/).reduce((a, b) => a + b, 0);
  return Math.max(resident, ...all(/VmHWM:\s*(\d+)/));
}

function psKiB(group: number, report: (kib: number) => void): void {
  execFile("ps", ["-A", "-o", "pgid=,rss="], (_, text) => {
    const rows = text.split("\n").map((line) => line.trim().split(/\s+/).map(Number));
    report(rows.reduce((sum, [pgid, rss]) => sum + (pgid === group ? rss : 0), 0));
  });
}

/** Follows the resident memory of a process group. The function returned stops, and gives the peak in bytes. */
export function watchMemory(group: number): () => number {
  let pids = [String(group)];
  let samples = 0;
  let peak = 0;
  const report = (kib: number) => {
    peak = Math.max(peak, kib * 1024);
  };
  const timer = setInterval(() => {
    const search = ++samples % SAMPLES_PER_SEARCH === 0;
    if (process.platform === "linux") {
      if (search) pids = members(group);
      report(procKiB(pids));
    } else if (search) psKiB(group, report);
  }, SAMPLE_MILLISECONDS);
  return () => {
    clearInterval(timer);
    return peak;
  };
}
