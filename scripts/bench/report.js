// Runs measurements, each in a process of its own, and prints and checks their figures.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { median } from './common.js';

const ROUNDS = 5;

const here = (file) => join(import.meta.dirname, file);
const output = (command, args, env) =>
  execFileSync(command, args, { encoding: 'utf8', env: { ...process.env, ...env } });

export const node = (args, env) => output(process.execPath, args, env);
export const ours = (args, env) => JSON.parse(node(['--expose-gc', here('surrofit.js'), ...args], env));
export const eager = (name) => JSON.parse(node([here('eager.js'), name]));
export const commandLine = (...args) =>
  execFileSync(process.execPath, [here('../../bin/surrofit.js'), ...args], { encoding: 'utf8', stdio: 'pipe' });

/** `null` if Python or the peer is not installed. `job` goes to its standard input. */
export function pythonScript(file, job, ...args) {
  try {
    const options = { encoding: 'utf8', maxBuffer: Infinity, ...(job && { input: JSON.stringify(job) }) };
    return JSON.parse(execFileSync(process.env.PYTHON ?? 'python3', [here(file), ...args], options));
  } catch (error) {
    if (error.code === 'ENOENT') return null;
    if (error.code === 'EPIPE' && error.stdout.trim() === 'null') return null;
    throw error;
  }
}

export const python = (...args) => pythonScript('peers.py', undefined, ...args);

/** The median of each measurement. They take turns, so that a slow minute of the machine hits all alike. */
export function medians(measurements) {
  const rounds = Array.from({ length: ROUNDS }, () => Object.values(measurements).map((measure) => measure()));
  return Object.fromEntries(
    Object.keys(measurements).map((name, index) => [name, median(rounds.map((round) => round[index]))]),
  );
}

function cell(value) {
  if (typeof value !== 'number') return value ?? 'missing';
  return value.toLocaleString('en', value < 1000 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

export function printRow(label, ...cells) {
  console.log(label.padEnd(38) + cells.map((value) => cell(value).padStart(13)).join(''));
}

export function check(holds, failure) {
  if (holds) return;
  console.error(`Missed: ${failure}`);
  process.exitCode = 1;
}
