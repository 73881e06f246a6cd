/** The connection to a Redis server or cluster. */
import type * as BullMq from 'bullmq';
import type * as IoRedis from 'ioredis';
import { optionError } from '../../base/checks.js';
import { SurrofitError } from '../../base/errors.js';
import { isIpAddress } from '../../host/network.js';
import { requirePackage } from '../../host/packages.js';
import { abortable } from '../../host/timers.js';
import { backoff, type Health, isReply, replyOf } from './health.js';
import { checkPermissions } from './permissions.js';
import { PREFIX, queueName } from './protocol.js';

export type Client = IoRedis.Redis | IoRedis.Cluster;

export interface Connection {
  bullmq: typeof BullMq;
  /** The client reconnects by itself, and commands wait until it has. */
  redis: Client;
  health: Health;
  /** The name and the options of the queue, for BullMQ's classes. */
  name: string;
  options: BullMq.QueueBaseOptions;
  /** The full name of a key of the queue. */
  key(this: void, suffix: string): string;
  /** A small write, which shows whether the server is usable. Reads succeed on a replica too, and on a full server. */
  heartbeat(this: void): Promise<unknown>;
  /** Empties the stream of events, which has a copy of each job's return value. Nothing depends on an event arriving. */
  clearEvents(this: void): Promise<unknown>;
}

const CONNECT_MILLISECONDS = 3000;
const SILENCE_MILLISECONDS = 15_000;
const CLOSE_MILLISECONDS = 2000;

const CLIENT_OPTIONS = {
  lazyConnect: true,
  maxRetriesPerRequest: null,
  connectTimeout: CONNECT_MILLISECONDS,
  disconnectTimeout: 100,
  // The check needs INFO, which many servers deny. A server that is loading says so in reply to any command.
  enableReadyCheck: false,
  // After a failover, only a new connection leads to the new primary.
  reconnectOnError: ({ message }: Error) => /\bREADONLY\b/.test(message),
};

function loadPackages(): { bullmq: typeof BullMq; ioredis: typeof IoRedis } {
  try {
    return { bullmq: requirePackage('bullmq') as typeof BullMq, ioredis: requirePackage('ioredis') as typeof IoRedis };
  } catch (cause) {
    const message = 'A queue needs BullMQ and ioredis. Run: npm install bullmq ioredis';
    throw new SurrofitError('MISSING_PACKAGE', message, { cause });
  }
}

function isDecodable(text: string): boolean {
  try {
    decodeURIComponent(text);
    return true;
  } catch {
    return false;
  }
}

function urlOf(given: unknown): URL {
  const url = typeof given === 'string' && URL.canParse(given) ? new URL(given) : undefined;
  const isValid =
    /^rediss?:$/.test(url?.protocol ?? '') && /^(?:\/\d*)?$/.test(url!.pathname) && !/@/.test(url!.search + url!.hash);
  if (isValid && url!.hostname && [url!.username, url!.password].every(isDecodable)) return url!;
  // The message does not repeat what was given, which may hold a password.
  throw optionError(
    'The queue must be a URL such as redis://host:6379 or rediss://user:password@host:6380/0. In a password, write signs such as # and / as %23 and %2F.',
  );
}

/** The server, without user or password. */
export function addressOf(given: string): string {
  const { protocol, host, pathname } = urlOf(given);
  return `${protocol}//${host}${pathname}`;
}

/** Node sends the server's name only if asked to. That is the Server Name Indication (SNI) of TLS, which takes no IP address. */
function tlsOf({ protocol, hostname }: URL): { servername?: string } | undefined {
  if (protocol !== 'rediss:') return undefined;
  return isIpAddress(hostname) ? {} : { servername: hostname.replace(/\.$/, '') };
}

function replaceBadConnections(redis: IoRedis.Redis, health?: Health): void {
  // A machine that fails closes no connections. The timeout counts only while no bytes move, so a long upload is safe.
  redis.on('connect', () => {
    const { stream } = redis;
    stream.setTimeout(SILENCE_MILLISECONDS).on('timeout', () => {
      if (redis.commandQueue.length === 0) return;
      health?.noteFault();
      stream.destroy();
    });
  });
  // If a busy server refuses SELECT, ioredis goes on in database 0.
  redis.on('error', ({ command }: { command?: { name: string } }) => {
    if (command?.name === 'select') redis.disconnect(true);
  });
}

/** Makes a client reconnect whenever its connection is unusable. `health` is told of each lost connection. */
function supervised<C extends Client>(client: C, health?: Health): C {
  if (client.isCluster)
    client.on('+node', (node: IoRedis.Redis) => replaceBadConnections(node, health)).on('error', () => {});
  else replaceBadConnections(client as IoRedis.Redis, health);
  return client.on('reconnecting', () => health?.noteFault()) as C;
}

/** A further connection, for commands that block. */
export const duplicate = (client: Client): Client => supervised((client as IoRedis.Redis).duplicate());

/** Rejects if `work` takes longer. */
function within(milliseconds: number, work: Promise<unknown>): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(reject, milliseconds, new Error('it does not answer'));
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

export const succeeds = (work: Promise<unknown>): Promise<boolean> => work.then(() => true).catch(() => false);

/** Fails promptly if the server cannot be reached. */
async function open({ Redis }: typeof IoRedis, url: URL, health: Health): Promise<IoRedis.Redis> {
  let isUp = false;
  const redis = new Redis(url.href, {
    ...CLIENT_OPTIONS,
    tls: tlsOf(url),
    retryStrategy: (tries) => (isUp ? backoff(tries) : null),
  });
  const connecting = new Promise((resolve, reject) => {
    supervised(redis, health).on('error', reject).connect().then(resolve, reject);
  });
  try {
    await within(CONNECT_MILLISECONDS, connecting);
  } catch (error) {
    redis.disconnect();
    // The error is not kept as the cause, because it holds the command that failed, with its password.
    throw new SurrofitError(
      'QUEUE_UNAVAILABLE',
      `Cannot use Redis at ${health.address}: ${replyOf(error)}. Check that it runs, and the URL.`,
    );
  }
  isUp = true;
  return redis;
}

/** Only a cluster refuses a script with keys of two slots. Unlike INFO, this test needs no further permission. */
async function isClustered(redis: IoRedis.Redis): Promise<boolean> {
  try {
    await redis.eval('return 0', 2, `${PREFIX}:a`, `${PREFIX}:b`);
    return false;
  } catch (error) {
    if (/^CROSSSLOT/.test(replyOf(error))) return true;
    // The check of permissions, which follows, names all that are missing.
    if (/^NOPERM|unknown command/.test(replyOf(error))) return false;
    throw error;
  }
}

/** The nodes of a cluster. There are none if the server does not tell, as a proxy in front of one may not. */
async function nodesOf(redis: IoRedis.Redis): Promise<{ host: string; port: number }[]> {
  const ranges = await redis.cluster('SLOTS').catch((error: unknown) => {
    if (isReply(error) && /^(?:NOPERM|ERR)/.test(replyOf(error))) return [];
    throw error;
  });
  const nodes = ranges.flatMap(([, , ...servers]) => servers.map(([host, port]) => ({ host, port })));
  return [...new Map(nodes.map((node) => [`${node.host}:${node.port}`, node])).values()];
}

/**
 * Connects for as long as `use` runs. `code` is the hash of the objective's module, and `signal` ends the wait for a
 * server that has been reached, but is not yet usable.
 */
export async function withConnection(
  given: string,
  health: Health,
  code: string | undefined,
  signal: AbortSignal,
  use: (connection: Connection) => Promise<void>,
): Promise<void> {
  const url = urlOf(given);
  const { bullmq, ioredis } = loadPackages();
  url.password ||= encodeURIComponent(process.env.SURROFIT_QUEUE_PASSWORD ?? '');
  const first = await open(ioredis, url, health);
  let redis: Client = first;
  const withRetries = <T>(send: () => Promise<T>): Promise<T> => abortable(health.retry(send, signal), signal);
  try {
    const isCluster = await withRetries(() => isClustered(first));
    const nodes = isCluster ? await withRetries(() => nodesOf(first)) : [];
    // A lone node does not know its own address, which the cluster client would need.
    if (nodes.length > 1) {
      const { host, port, username, password, tls } = first.options;
      first.disconnect();
      const cluster = new ioredis.Cluster([{ host, port }, ...nodes], {
        enableReadyCheck: false,
        slotsRefreshTimeout: CONNECT_MILLISECONDS,
        clusterRetryStrategy: backoff,
        redisOptions: { ...CLIENT_OPTIONS, username, password, tls },
      });
      redis = supervised(cluster, health);
    }
    const name = queueName(code, isCluster);
    const key = (suffix: string): string => `${PREFIX}:${name}:${suffix}`;
    await withRetries(() => checkPermissions(redis, key('probe'), health));
    // BullMQ's check of the version needs INFO too, and prints to the console.
    const options = { connection: redis, prefix: PREFIX, skipVersionCheck: true };
    const heartbeat = (): Promise<unknown> => redis.set(key('heartbeat'), '', 'EX', 10);
    const clearEvents = (): Promise<unknown> => redis.xtrim(key('events'), 'MAXLEN', 0);
    await use({ bullmq, redis, health, name, options, key, heartbeat, clearEvents });
  } finally {
    health.mute();
    redis.disconnect();
  }
}

/** Waits a little for `work`, which would never end without the server, and tells whether it has succeeded. */
export const succeedsSoon = (work: Promise<unknown>): Promise<boolean> => succeeds(within(CLOSE_MILLISECONDS, work));
