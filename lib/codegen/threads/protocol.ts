/**
 * How the threads of a program meet, in its shared memory. For a phase, the main thread posts each other shard's task in
 * that shard's mailbox, and does its own. Whoever then empties a mailbox does the task: the shard's helper if it is there,
 * and else the main thread. So the main thread waits only for work in progress, and the bits never depend on who helps.
 */
import { BYTE_PACKING } from '../../graph/block.js';
import { Builder } from '../ir/builder.js';
import { add, eq, mul, type Operand, type Procedure, SCALAR, scalarAt, toValue, type Value } from '../ir/ir.js';
import type { Target } from '../target.js';

/** Each mailbox has its cache lines to itself. */
export const MAILBOX_BYTES = BYTE_PACKING.threadAlignment;
/** The byte offsets of a mailbox's words. `task` is 0 while there is none. */
export const WORDS = { task: 0, done: 4, leave: 8 };
/** What the word `done` says once a task is finished. */
export const DONE_BY = { main: 1, helper: 2 };
/** How many times a helper polls in vain before it goes back to sleep: some hundred microseconds. */
const MAX_SPINS = 400_000;

function read(mailbox: Operand, word: number): Value {
  return { op: 'atomicLoad', ...SCALAR, access: scalarAt(mailbox, word) };
}

function write(ir: Builder, mailbox: Operand, word: number, value: number): void {
  ir.emit({ op: 'atomicStore', access: scalarAt(mailbox, word), value: toValue(value) });
}

/** Empties the mailbox, and gives the number of the task that was in it. */
function takeTask(mailbox: Operand): Value {
  return { op: 'atomicExchange', ...SCALAR, access: scalarAt(mailbox, WORDS.task), operand: toValue(0) };
}

/** A helper calls this with the address of its mailbox. It returns when idle, or when asked to leave. */
function helperLoop(target: Target, tasks: readonly Procedure[]): Procedure {
  const ir = new Builder(target, 'help', 1);
  const [mailbox] = ir.parameters;
  const spins = ir.variable(toValue(MAX_SPINS));
  function perform(number: Value): void {
    tasks.forEach((task, index) => ir.when(eq(number, index + 1), () => ir.call(task)));
    write(ir, mailbox, WORDS.done, DONE_BY.helper);
    ir.assign(spins, MAX_SPINS);
  }
  function poll(): void {
    ir.when(read(mailbox, WORDS.task), () => {
      const number = ir.bind(takeTask(mailbox));
      ir.when(number, () => perform(number));
    });
    ir.assign(spins, add(spins, -1));
  }
  ir.doWhile(poll, mul(spins, eq(read(mailbox, WORDS.leave), 0)));
  return ir;
}

/**
 * The entries of a program with these tasks for each phase and shard. `run` performs them all, and other threads join in
 * through `help`. If one helper `canDoAll` of it, `start` and `finish` are a run in two halves, between which the main
 * thread is free. `mailboxes` is the address of the first shard's mailbox.
 */
export function entriesOf(
  target: Target,
  phases: readonly Procedure[][],
  mailboxes: number,
  canDoAll: boolean,
): Record<string, Procedure> {
  const posted: Procedure[] = [];
  const mailboxOf = (shard: number): number => mailboxes + shard * MAILBOX_BYTES;
  function post(ir: Builder, task: Procedure, shard: number): void {
    write(ir, mailboxOf(shard), WORDS.done, 0);
    write(ir, mailboxOf(shard), WORDS.task, posted.push(task));
  }
  function reclaim(ir: Builder, task: Procedure, shard: number): void {
    ir.when(takeTask(mailboxOf(shard)), () => {
      ir.call(task);
      write(ir, mailboxOf(shard), WORDS.done, DONE_BY.main);
    });
  }
  const wait = (ir: Builder, shard: number): void => ir.doWhile(() => {}, eq(read(mailboxOf(shard), WORDS.done), 0));

  const run = new Builder(target, 'run');
  for (const [own, ...others] of phases) {
    others.forEach((task, index) => post(run, task, index + 1));
    run.call(own);
    others.forEach((task, index) => reclaim(run, task, index + 1));
    others.forEach((_, index) => wait(run, index + 1));
  }
  if (posted.length === 0) return { run };
  if (!canDoAll) return { run, help: helperLoop(target, posted) };

  const [whole, start, finish] = ['whole', 'start', 'finish'].map((label) => new Builder(target, label));
  for (const task of phases.flat()) whole.call(task);
  post(start, whole, 1);
  reclaim(finish, whole, 1);
  wait(finish, 1);
  return { run, start, finish, help: helperLoop(target, posted) };
}
