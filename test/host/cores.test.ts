import fs from 'node:fs';
import os from 'node:os';
import { availableCores } from '../../lib/host/cores.js';

/** A machine with 16 cores, whose /proc and /sys have only these files. */
function mockMachine(files: Record<string, string>) {
  const { readFileSync } = fs;
  jest.spyOn(os, 'availableParallelism').mockReturnValue(16);
  jest.spyOn(fs, 'readFileSync').mockImplementation((file: any, options: any) => {
    if (!/^\/(proc|sys|cg)/.test(file)) return readFileSync(file, options);
    if (file in files) return `${files[file]}\n`;
    throw Object.assign(new Error('ENOENT'), { code: 'ENOENT' });
  });
}
afterEach(() => jest.restoreAllMocks());

const mount = (root: string, folder: string, type: string, options: string) =>
  `33 32 0:30 ${root} ${folder} rw,relatime shared:9 - ${type} ${type} ${options}`;
const version2 = (group: string, limits: Record<string, string>) => ({
  '/proc/self/cgroup': `0::${group}`,
  '/proc/self/mountinfo': mount('/', '/sys/fs/cgroup', 'cgroup2', 'rw'),
  ...Object.fromEntries(Object.entries(limits).map(([folder, limit]) => [`/sys/fs/cgroup${folder}/cpu.max`, limit])),
});
const version1 = (root: string, folder: string, quota: string) => ({
  '/proc/self/cgroup': '5:cpuset:/other\n4:cpu,cpuacct:/docker/abc\n0::/',
  '/proc/self/mountinfo': `${mount('/', '/cg/set', 'cgroup', 'rw,cpuset')}\n${mount(root, '/cg/cpu\\040time', 'cgroup', 'rw,cpu,cpuacct')}`,
  [`/cg/cpu time${folder}/cpu.cfs_quota_us`]: quota,
  [`/cg/cpu time${folder}/cpu.cfs_period_us`]: '50000',
});

test.each([
  ['no control groups', {}, 16],
  ['no quota', version2('/', { '': 'max 100000' }), 16],
  ['a quota', version2('/', { '': '300000 100000' }), 3],
  ['a quota of 2.5 cores', version2('/', { '': '250000 100000' }), 2],
  ['a quota of a quarter core', version2('/', { '': '25000 100000' }), 1],
  ['a quota above its cores', version2('/', { '': '6400000 100000' }), 16],
  ['a tighter quota on a parent', version2('/a/b/c', { '/a': '200000 100000', '/a/b/c': '800000 100000' }), 2],
  ['a tighter quota of its own', version2('/a/b', { '/a': '800000 100000', '/a/b': '40000 10000' }), 4],
  ["a sibling's quota", version2('/a/b', { '/a/c': '100000 100000' }), 16],
  ['a file that makes no sense', version2('/', { '': 'what 0' }), 16],
  ['no /proc', { '/sys/fs/cgroup/cpu.max': '500000 100000' }, 5],
  ['version 1, from the host', version1('/', '/docker/abc', '150000'), 3],
  ['version 1, with a quota on a parent', version1('/', '/docker', '100000'), 2],
  ['version 1, in a container', version1('/docker/abc', '', '200000'), 4],
  ['version 1 and no quota', version1('/docker/abc', '', '-1'), 16],
])('the cores with %s', (_, files, cores) => {
  mockMachine(files);
  expect(availableCores()).toBe(cores);
});

test('a quota limits the threads, but not the lanes, which decide the bits', () => {
  mockMachine(version2('/', { '': '300000 100000' }));
  jest.replaceProperty(process, 'env', { ...process.env, SURROFIT_THREADS: '' });
  const { CORES, threadLimit } = jest.requireActual('../../lib/codegen/threads/threads.js');
  expect([CORES, threadLimit()]).toEqual([8, 3]);
});
