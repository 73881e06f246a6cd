/**
 * Finds the commands that the user may not run, before any is needed. A script that is refused a command stops halfway,
 * and Redis 7.0 does not say which command it was.
 */
import type { Cluster, Redis } from 'ioredis';
import { type Health, isReply, replyOf } from './health.js';
import { PREFIX } from './protocol.js';

/** The commands that the queue and BullMQ's scripts use, by how many arguments they take after the key. */
const COMMANDS_BY_ARITY = [
  'exists get hgetall incr llen pttl scard smembers zcard zpopmin',
  'bzpopmin expire hdel hget hmget lindex lpush rpush sadd set srem zrem zscore',
  'hincrby hmset hset lrange lrem xtrim zadd zrange zrangebyscore zremrangebyscore zrevrangebyscore',
  'xadd',
];

/** Redis checks the number of arguments before the permission, and their meaning after it. So any word serves as an argument. */
function probesOn(key: string): string[][] {
  return [
    ...COMMANDS_BY_ARITY.flatMap((names, arity) =>
      names.split(' ').map((name) => [name, key, ...new Array<string>(arity).fill('x')]),
    ),
    ['rpoplpush', key, key],
    ['xread', 'STREAMS', key, '0'],
    ['eval', 'return 0', '1', key],
    ['evalsha', '0'.repeat(40), '1', key],
    ['del', key],
  ];
}

/** `key` is a name within the queue that holds nothing. */
export async function checkPermissions(redis: Redis | Cluster, key: string, health: Health): Promise<void> {
  const missing = new Set<string>();
  const probes = probesOn(key);
  await Promise.all(
    probes.map(([name, ...args]) =>
      redis.call(name, args).catch((error: unknown) => {
        if (!isReply(error)) throw error;
        const reply = replyOf(error);
        if (/^NOPERM.*\bkeys?\b/.test(reply) && !/to run the/.test(reply)) missing.add(`~${PREFIX}:*`);
        else if (/^NOPERM|unknown command/.test(reply)) missing.add(`+${name}`);
      }),
    ),
  );
  // A user who may run none of the commands cannot be asked about the keys.
  if (missing.size === probes.length) missing.add(`~${PREFIX}:*`);
  if (missing.size > 0)
    throw health.unavailable(
      `denies permissions that a queue needs. Grant the user these with ACL SETUSER: ${[...missing].sort().join(' ')}`,
    );
}
