import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { backoff, isTransientStatus, retry, retryPolicy, Transient } from "../../src/store/retry.js";

const policy = { retries: 2, delay: 100, maxDelay: 5000, timeout: 1 };

afterEach(() => void vi.unstubAllEnvs());

test("waits double, vary, and stay under the bound", () => {
  const waits = fc.property(fc.nat(2000), (retries) => {
    const most = Math.min(5000, 100 * 2 ** retries);
    expect(backoff(policy, retries)).toBeGreaterThanOrEqual(most / 2);
    expect(backoff(policy, retries)).toBeLessThanOrEqual(most);
  });
  fc.assert(waits, { seed: 1 });
  expect(new Set([1, 2, 3].map(() => backoff(policy, 0))).size).toBe(3);
});

test("Retry-After counts as seconds or as a date, up to the bound", () => {
  expect(backoff(policy, 0, "3")).toBe(3000);
  expect(backoff(policy, 0, "86400")).toBe(5000);
  expect(backoff(policy, 0, "Fri, 01 Jan 2100 00:00:00 GMT")).toBe(5000);
  for (const useless of ["Sat, 01 Jan 2000 00:00:00 GMT", "soon"]) {
    expect(backoff(policy, 0, useless)).toBeLessThanOrEqual(100);
  }
});

test.each([
  [new Transient("busy."), 3, /^busy\. Gave up after 3 attempts/],
  [Object.assign(new Error("reset"), { code: "ECONNRESET" }), 3, /ECONNRESET.*Gave up after 3 attempts/],
  [Object.assign(new Error("tls"), { code: "ERR_SSL_DECRYPTION_FAILED_OR_BAD_RECORD_MAC" }), 3, /Gave up/],
  [Object.assign(new Error("full"), { code: "ENOSPC" }), 1, /^full$/],
])("%s is attempted %i times", async (error, times, message) => {
  const attempt = vi.fn(() => Promise.reject(error));
  await expect(retry({ ...policy, delay: 0 }, new AbortController().signal, attempt)).rejects.toThrow(
    message,
  );
  expect(attempt).toHaveBeenCalledTimes(times);
});

test("the environment sets the policy, and a bad value is refused by name", () => {
  vi.stubEnv("RECHUNKIT_RETRIES", "0");
  expect(retryPolicy().retries).toBe(0);
  for (const bad of ["0", "-1", "1.5", "30s", "99999999999"]) {
    vi.stubEnv("RECHUNKIT_TIMEOUT_MS", bad);
    expect(retryPolicy).toThrow(/RECHUNKIT_TIMEOUT_MS/);
  }
});

test("a server's fault is retried, but not what it will never do", () => {
  const statuses = [400, 403, 404, 408, 409, 429, 500, 501, 502, 503, 504, 505, 509, 522];
  expect(statuses.filter(isTransientStatus)).toEqual([408, 429, 500, 502, 503, 504, 509, 522]);
});
