/**
 * A scan inside a trace: one iteration is traced, and becomes the body of a loop. Its gradient is a loop the other way
 * round, whose body recomputes that iteration from the stored carry and goes back through the same tape. So the user's
 * function runs only once, and the gradient is itself a scan that can be differentiated.
 */
import { backpropagateAll, inputsOf } from '../../autodiff/backward.js';
import { record, standIn } from '../../autodiff/tape.js';
import { engine, type TapeEntry } from '../../tensor/engine.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Tracer } from './tracer.js';

interface Body {
  /** Placeholders for the carry, and for one row of each scanned array. */
  carry: Tensor[];
  rows: Tensor[];
  nextCarry: Tensor[];
  emitted: Tensor[];
  /** How the last two came from the first two, if a gradient is being recorded. */
  entries: TapeEntry[];
}

export interface Course {
  length: number;
  reverse: boolean;
}

export type FlatStep = (carry: Tensor[], rows: Tensor[]) => [nextCarry: Tensor[], emitted: Tensor[]];

function traceBody(carry: Tensor[], rows: Tensor[], step: FlatStep, earlier: TapeEntry[] = []): Body {
  // Cloned, so that even a result that merely passes a tensor on has an entry.
  const run = (): Tensor[][] => step(carry, rows).map((tensors) => tensors.map((tensor) => tf.clone(tensor)));
  const [[nextCarry, emitted], entries] = engine.isTapeOn()
    ? record(run, (results, added) => [results, added] as const)
    : [run(), []];
  return { carry, rows, nextCarry, emitted, entries: [...earlier, ...entries] };
}

/** The float tensors from outside that the body uses. */
function capturedBy({ carry, rows, entries }: Body): Tensor[] {
  const inside = new Set([...carry, ...rows, ...entries.flatMap(({ outputs }) => outputs)].map(({ id }) => id));
  const outside = entries
    .flatMap(inputsOf)
    .flatMap(([, input]) => (input.dtype === 'float32' && !inside.has(input.id) ? [input] : []));
  return [...new Map(outside.map((tensor) => [tensor.id, tensor])).values()];
}

function run(tracer: Tracer, body: Body, initial: Tensor[], arrays: Tensor[], course: Course): Tensor[] {
  if (!engine.isTapeOn()) return tracer.loop(body, initial, arrays, course);
  // The carry at the start of each iteration is emitted too: the way back needs it.
  const whole = { ...body, emitted: [...body.emitted, ...body.carry] };
  const outputs = tracer.loop(whole, initial, arrays, course);
  const count = outputs.length - initial.length;
  const captured = capturedBy(body);
  const saved = [...outputs.slice(count), ...arrays, ...body.carry, ...body.rows].map(standIn);
  const pullBack: TapeEntry['pullBack'] = (dys, wanted) => {
    const [history, placeholders] = [saved.slice(0, saved.length / 2), saved.slice(saved.length / 2)];
    const sources = [...placeholders, ...captured];
    return goBack(
      tracer,
      { ...whole, carry: placeholders.slice(0, initial.length), rows: placeholders.slice(initial.length) },
      history,
      dys,
      wanted.map((name) => sources[Number(name)]),
      course,
    );
  };
  const inputs = Object.fromEntries([...initial, ...arrays, ...captured].entries());
  engine.state.activeTape!.push({ kernelName: 'scan', inputs, outputs, saved, attrs: {}, pullBack });
  return outputs.slice(0, count);
}

/** The cotangent of each of `wanted`, which are placeholders of `body` or tensors that it captured. */
function goBack(
  tracer: Tracer,
  body: Body,
  history: Tensor[],
  dys: (Tensor | undefined)[],
  wanted: Tensor[],
  { length, reverse }: Course,
): Tensor[] {
  const floats = [...body.carry.keys()].filter((index) => body.carry[index].dtype === 'float32');
  const carried = floats.map((index) => body.carry[index]);
  const scanned = wanted.filter((tensor) => body.rows.includes(tensor));
  const summed = wanted.filter((tensor) => !body.rows.includes(tensor) && !body.carry.includes(tensor));
  const seeded = body.emitted.flatMap((tensor, index) => {
    const dy = dys[body.carry.length + index];
    return dy ? [{ tensor, dy }] : [];
  });

  const step: FlatStep = (carry, rows) => {
    const seeds = [
      ...floats.map((index, position) => [body.nextCarry[index], carry[position]] as const),
      ...seeded.map(({ tensor }, position) => [tensor, rows[history.length + position]] as const),
    ];
    const xs = [...carried, ...summed, ...scanned];
    const gradients = backpropagateAll(body.entries, xs, seeds).map(
      (gradient, index) => gradient ?? tf.zeros(xs[index].shape),
    );
    const sums = summed.map((_, index) => tf.add(carry[carried.length + index], gradients[carried.length + index]));
    return [[...gradients.slice(0, carried.length), ...sums], gradients.slice(carry.length)];
  };
  const placeholders = (tensors: Tensor[]): Tensor[] => tensors.map((tensor) => tracer.placeholder(tensor));
  const rows = [...body.carry, ...body.rows, ...placeholders(seeded.map(({ tensor }) => tensor))];
  const back = traceBody(placeholders([...carried, ...summed]), rows, step, body.entries);
  const initial = [
    ...floats.map((index) => dys[index] ?? tf.zeros(body.carry[index].shape)),
    ...summed.map(({ shape }) => tf.zeros(shape)),
  ];
  const results = run(tracer, back, initial, [...history, ...seeded.map(({ dy }) => dy)], {
    length,
    reverse: !reverse,
  });
  const order = [...carried, ...summed, ...scanned];
  return wanted.map((tensor) => results[order.indexOf(tensor)]);
}

/** The last carry, then each emitted tensor stacked. */
export function tracedScan(
  tracer: Tracer,
  step: FlatStep,
  initial: Tensor[],
  arrays: Tensor[],
  course: Course,
): Tensor[] {
  const carry = initial.map((tensor) => tracer.placeholder(tensor));
  const rows = arrays.map(({ shape, dtype }) => tracer.placeholder({ shape: shape.slice(1), dtype }));
  return run(tracer, traceBody(carry, rows, step), initial, arrays, course);
}
