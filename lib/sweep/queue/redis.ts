/** The connection to Redis, and the names of what is kept there. */
import type * as BullMq from 'bullmq';
import type { Redis } from 'ioredis';
import { messageOf, SurrofitError } from '../../base/errors.js';
import { ownVersion, requirePackage } from '../../base/packages.js';
import type { Order, Outcome } from '../trial.js';

export interface JobData {
  order: Order;
  /** The hash of the data, which is kept under `dataKey`. */
  data?: string;
}

/** The bytes of a model are in base 64. */
export type JobResult = Omit<Outcome, 'model'> & { model?: { bytes: string } | { problem: string } };

export const PREFIX = 'surrofit';

export const dataKey = (hash: string): string => `${PREFIX}:data:${hash}`;

/** A worker listens only for what it can run alike: this release's estimators, or a module with the same text. */
export const queueName = (code = 'estimators'): string => `${ownVersion()}-${code}`;

export interface Link {
  bullmq: typeof BullMq;
  /** It reconnects by itself, and commands wait for that. */
  redis: Redis;
  /** The server, without user or password. */
  address: string;
}

const CONNECT_MILLISECONDS = 3000;

function packages(): [typeof BullMq, typeof Redis] {
  try {
    return [requirePackage('bullmq') as typeof BullMq, (requirePackage('ioredis') as { Redis: typeof Redis }).Redis];
  } catch (cause) {
    throw new SurrofitError('MISSING_PACKAGE', 'A queue needs BullMQ and ioredis. Run: npm install bullmq ioredis', {
      cause,
    });
  }
}

function urlOf(given: unknown): URL {
  const url = typeof given === 'string' && URL.canParse(given) ? new URL(given) : undefined;
  const isSound =
    /^rediss?:$/.test(url?.protocol ?? '') && /^(?:\/\d*)?$/.test(url!.pathname) && !/@/.test(url!.search + url!.hash);
  if (isSound && url!.hostname && !/%(?![\da-f]{2})/i.test(url!.username + url!.password)) return url!;
  // What was given may hold a password.
  throw new SurrofitError(
    'INVALID_OPTION',
    'The queue must be a URL such as redis://host:6379 or rediss://user:password@host:6380/0. In a password, write signs such as # and / as %23 and %2F.',
  );
}

/** It fails promptly if the server cannot be used. */
export async function connect(given: string): Promise<Link> {
  const url = urlOf(given);
  const address = `${url.protocol}//${url.host}${url.pathname}`;
  const [bullmq, Client] = packages();
  url.password ||= encodeURIComponent(process.env.SURROFIT_QUEUE_PASSWORD ?? '');
  let isUp = false;
  const redis = new Client(url.href, {
    ...{ lazyConnect: true, maxRetriesPerRequest: null, connectTimeout: CONNECT_MILLISECONDS, disconnectTimeout: 100 },
    retryStrategy: (tries) => (isUp ? Math.min(100 * tries, 1000) : null),
  });
  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error('it does not answer')), CONNECT_MILLISECONDS);
      redis
        .on('error', reject)
        .connect()
        .then(() => redis.ping())
        .then(resolve, reject);
    });
  } catch (error) {
    redis.disconnect();
    // The error is not kept as the cause, for it holds the command that failed, with its password.
    throw new SurrofitError(
      'QUEUE_UNAVAILABLE',
      `Cannot use Redis at ${address}: ${messageOf(error).replace(/\.$/, '') || String((error as { code?: string }).code)}. Check that it runs, and the URL.`,
    );
  } finally {
    clearTimeout(timer);
  }
  isUp = true;
  return { bullmq, redis, address };
}

/** Waits for `work` a little, for without the server it would never end. */
export async function briefly(work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  await Promise.race([work.catch(() => {}), new Promise((resolve) => (timer = setTimeout(resolve, 1000)))]);
  clearTimeout(timer);
}

/** Tells when the server goes and when it is back. */
export function watch({ redis, address }: Link, notify: (notice: string) => void): void {
  let isUp = true;
  redis.on('reconnecting', () => {
    if (isUp) notify(`The connection to Redis at ${address} is lost. Trying again.`);
    isUp = false;
  });
  redis.on('ready', () => {
    notify(`Redis at ${address} is back.`);
    isUp = true;
  });
}
