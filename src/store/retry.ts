import { setTimeout as sleep } from "node:timers/promises";
import { ArgumentError } from "../grid/errors.js";
import { codeOf } from "./errors.js";

/** How patient a remote store is. Times are in milliseconds. */
export interface RetryPolicy {
  readonly retries: number;
  /** The longest first wait. It doubles with each retry. */
  readonly delay: number;
  /** The longest wait of all, whatever `Retry-After` asks for. */
  readonly maxDelay: number;
  /** How long a connection may stay silent. */
  readonly timeout: number;
}

/** The policy that the environment sets. */
export function retryPolicy(): RetryPolicy {
  return {
    retries: setting("RECHUNKIT_RETRIES", 8, 0),
    delay: setting("RECHUNKIT_RETRY_DELAY_MS", 250, 0),
    maxDelay: setting("RECHUNKIT_RETRY_MAX_DELAY_MS", 30_000, 0),
    timeout: setting("RECHUNKIT_TIMEOUT_MS", 30_000, 1),
  };
}

function setting(variable: string, fallback: number, minimum: number): number {
  const text = process.env[variable]?.trim();
  if (!text) return fallback;
  if (/^\d{1,9}$/.test(text) && Number(text) >= minimum) return Number(text);
  throw new ArgumentError(
    `${variable} must be a whole number from ${minimum} to 999999999, not ${JSON.stringify(text)}.`,
    variable,
  );
}

/** A failure that is worth retrying. */
export class Transient extends Error {
  /** The answer's `Retry-After` header. */
  readonly retryAfter: string | undefined;

  constructor(message: string, retryAfter?: string) {
    super(message);
    this.retryAfter = retryAfter;
  }
}

/** True for the statuses by which a server says "not now". 501 and 505 say "never". */
export function isTransientStatus(status: number): boolean {
  return status === 408 || status === 429 || (status >= 500 && status !== 501 && status !== 505);
}

const BROKEN = [
  "ECONNRESET",
  "ECONNABORTED",
  "EPIPE",
  "ETIMEDOUT",
  "EAI_AGAIN",
  "ERR_STREAM_PREMATURE_CLOSE",
];

/** `error` as a `Transient`, if it is one or tells of a broken connection. */
export function asTransient(error: unknown): Transient | undefined {
  if (error instanceof Transient) return error;
  const code = codeOf(error) ?? "";
  // TLS has found bytes damaged on their way. The code's start depends on which end did, and on OpenSSL's version.
  const broken = BROKEN.includes(code) || code.endsWith("BAD_RECORD_MAC");
  return broken ? new Transient(`the connection ended early (${code}).`) : undefined;
}

/** Calls `attempt` until it succeeds, fails for good, or has used up the policy's retries. */
export async function retry<T>(
  policy: RetryPolicy,
  signal: AbortSignal,
  attempt: () => Promise<T>,
): Promise<T> {
  for (let retries = 0; ; retries++) {
    try {
      signal.throwIfAborted();
      return await attempt();
    } catch (error) {
      const transient = asTransient(error);
      if (!transient) throw error;
      if (retries === policy.retries) {
        throw new Error(`${transient.message} Gave up after ${retries + 1} attempt${retries ? "s" : ""}.`);
      }
      await sleep(backoff(policy, retries, transient.retryAfter), undefined, { signal });
    }
  }
}

/** Milliseconds to wait when `retries` retries have been made. Jitter keeps parallel requests from returning together. */
export function backoff(policy: RetryPolicy, retries: number, retryAfter = ""): number {
  const asked = /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now();
  const grown = Math.min(policy.maxDelay, policy.delay * 2 ** Math.min(retries, 32));
  return Math.min(policy.maxDelay, Math.max(asked || 0, grown * (1 - Math.random() / 2)));
}
