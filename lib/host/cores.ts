/** How many cores this process can keep busy. Linux limits a container's CPU time by control groups (cgroups). */
import { readFileSync } from 'node:fs';
import { posix } from 'node:path';

/** A hierarchy of control groups, whose group `root` is seen at `folder`. */
interface Mount {
  version: 1 | 2;
  root: string;
  folder: string;
}

/** Where the hierarchies are by convention, in case the list of mounts cannot be read. */
const USUAL_MOUNTS: Mount[] = [
  { version: 2, root: '/', folder: '/sys/fs/cgroup' },
  { version: 1, root: '/', folder: '/sys/fs/cgroup/cpu' },
];

/** The text of a file, or none if it cannot be read. Only Linux has the files of control groups. */
function textOf(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

const listsCpu = (controllers: string): boolean => controllers.split(',').includes('cpu');

/** The list of mounts writes a space in a path as `\040`. */
const unescaped = (path: string): string =>
  path.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));

function cpuMounts(): Mount[] {
  const lines = textOf('/proc/self/mountinfo').matchAll(/^(?:\S+ ){3}(\S+) (\S+) .* - cgroup(2?) \S+ (\S+)$/gm);
  return [...lines]
    .filter(([, , , two, options]) => two || listsCpu(options))
    .map(([, root, folder, two]) => ({ version: two ? 2 : 1, root: unescaped(root), folder: unescaped(folder) }));
}

/** The path of this process's group in the hierarchy that limits CPU time. */
function ownGroup(version: Mount['version']): string {
  const lines = [...textOf('/proc/self/cgroup').matchAll(/^\d+:([^:\n]*):(\/.*)$/gm)];
  return lines.find(([, controllers]) => (version === 2 ? controllers === '' : listsCpu(controllers)))?.[2] ?? '/';
}

/** The folders of this process's group and of its ancestors, whose quotas all apply. */
function groupFolders({ version, root, folder }: Mount): string[] {
  const names = posix.relative(root, ownGroup(version)).split('/').filter(Boolean);
  if (names[0] === '..') return [folder];
  return [folder, ...names.map((_, depth) => posix.join(folder, ...names.slice(0, depth + 1)))];
}

/** A group's CPU quota, in cores. Without a quota, its file says `max` in version 2, and -1 in version 1. */
function quotaOf(version: Mount['version'], folder: string): number {
  const [quota, period] =
    version === 2
      ? textOf(`${folder}/cpu.max`).split(' ')
      : [textOf(`${folder}/cpu.cfs_quota_us`), textOf(`${folder}/cpu.cfs_period_us`)];
  const cores = Number(quota) / Number(period);
  return cores > 0 ? cores : Infinity;
}

/**
 * The default for every number of workers or threads: the cores that this process may run on, or its CPU quota if that is less.
 * A quota is rounded down, as in the releases of Node that read quotas, but never to zero.
 */
export function availableCores(): number {
  const quotas = [...cpuMounts(), ...USUAL_MOUNTS].flatMap((mount) =>
    groupFolders(mount).map((folder) => quotaOf(mount.version, folder)),
  );
  return Math.max(1, Math.floor(Math.min(process.getBuiltinModule('node:os').availableParallelism(), ...quotas)));
}
