/**
 * How the threads of a program meet, in its shared memory. For a phase, the main thread puts each other lane's task in
 * that lane's mailbox, and does its own. Whoever then empties a mailbox does the task: the lane's helper if it is there,
 * and else the main thread. So the main thread waits only for work in progress, and the bits never depend on who helps.
 */
import { FunctionWriter } from '../wasm/function.js';
import { atomic, type Code, control, i32 } from '../wasm/instructions.js';

/** Each lane's words have a cache line to themselves, and its neighbour, which processors fetch along with it. */
export const LANE_BYTES = 128;
/** The byte offsets of a lane's words. */
export const WORDS = { mailbox: 0, done: 4, leave: 8 };
/** What the word `done` says once a task is finished. */
export const DONE_BY = { main: 1, helper: 2 };
/** How many turns a helper spins without a task before it goes back to sleep: some hundred microseconds. */
const PATIENCE = 400_000;

const ZERO = i32.const(0);

/** The main thread's side of handing `task` to a lane: to post it, to do it if nobody has begun, and to wait for it. */
function handing(task: number, address: number): Record<'post' | 'reclaim' | 'wait', Code> {
  const lane = i32.const(address);
  return {
    post: [atomic.store(WORDS.done, lane, ZERO), atomic.store(WORDS.mailbox, lane, i32.const(task))],
    reclaim: control.when(atomic.exchange(WORDS.mailbox, lane, ZERO), [
      control.call(task),
      atomic.store(WORDS.done, lane, i32.const(DONE_BY.main)),
    ]),
    wait: control.doWhile([], i32.isZero(atomic.load(WORDS.done, lane))),
  };
}

/** The main thread's side of a phase. `tasks` has each lane's function, and `lanes` is the address of lane 0. */
export function phaseCode(tasks: readonly number[], lanes: number): Code {
  const others = tasks.slice(1).map((task, index) => handing(task, lanes + (index + 1) * LANE_BYTES));
  return [
    others.map(({ post }) => post),
    control.call(tasks[0]),
    others.map(({ reclaim }) => reclaim),
    others.map(({ wait }) => wait),
  ];
}

/** The two halves of leaving all of `task` to lane 1. The main thread is free between them. */
export function backgroundCode(task: number, lanes: number): Record<'start' | 'finish', Code> {
  const { post, reclaim, wait } = handing(task, lanes + LANE_BYTES);
  return { start: post, finish: [reclaim, wait] };
}

/** The function that a helper calls with the address of its lane. It returns when idle, or when asked to leave. */
export function helperFunction(tasks: readonly number[]): FunctionWriter {
  const w = new FunctionWriter(1);
  const lane = w.parameters[0].get;
  const [task, patience] = [w.local('i32'), w.local('i32', i32.const(PATIENCE))];
  const perform: Code = [
    tasks.map((index) => control.when(i32.eq(task.get, i32.const(index)), control.call(index))),
    atomic.store(WORDS.done, lane, i32.const(DONE_BY.helper)),
    patience.set(i32.const(PATIENCE)),
  ];
  const take = [task.set(atomic.exchange(WORDS.mailbox, lane, ZERO)), control.when(task.get, perform)];
  const turn = [
    control.when(atomic.load(WORDS.mailbox, lane), take),
    patience.set(i32.add(patience.get, i32.const(-1))),
  ];
  w.emit(control.doWhile(turn, i32.mul(patience.get, i32.isZero(atomic.load(WORDS.leave, lane)))));
  return w;
}
