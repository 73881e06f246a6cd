/**
 * A scan inside a trace: one iteration is traced, and becomes the body of a loop. Its gradient is a loop in reverse,
 * whose body recomputes that iteration from the stored carry (rematerialisation) and backpropagates through the same
 * tape. So the user's function runs only once, and the gradient is itself a scan that can be differentiated.
 */
import {
  addCotangents,
  backpropagateAll,
  type CompoundEntry,
  type Cotangent,
  inputTensors,
} from '../../autodiff/backward.js';
import type { LoopBody, LoopEntry } from '../../autodiff/dataflow.js';
import { record, standIn } from '../../autodiff/tape.js';
import type { ScanOrder } from '../../graph/loop.js';
import { engine, type TapeEntry } from '../../tensor/engine.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import type { Tracer } from './tracer.js';

export type FlatStep = (carry: Tensor[], rows: Tensor[]) => [nextCarry: Tensor[], emitted: Tensor[]];

const rowOf = (tracer: Tracer, { shape, dtype }: Tensor): Tensor =>
  tracer.placeholder({ shape: shape.slice(1), dtype });

function traceBody(carry: Tensor[], rows: Tensor[], step: FlatStep, earlier: TapeEntry[] = []): LoopBody {
  // Cloned, so that even a result that merely passes a tensor on has an entry.
  const run = (): Tensor[][] => step(carry, rows).map((tensors) => tensors.map((tensor) => tf.clone(tensor)));
  const [[nextCarry, emitted], entries] = engine.isTapeOn()
    ? record(run, (results, own) => [results, own] as const)
    : [run(), []];
  return { carry, rows, nextCarry, emitted, entries: [...earlier, ...entries] };
}

/** The float tensors from outside that the body uses. */
function capturedBy({ carry, rows, entries }: LoopBody): Tensor[] {
  const inside = new Set([...carry, ...rows, ...entries.flatMap(({ outputs }) => outputs)].map(({ id }) => id));
  const outside = entries.flatMap(inputTensors).filter(({ id, dtype }) => dtype === 'float32' && !inside.has(id));
  return [...new Map(outside.map((tensor) => [tensor.id, tensor])).values()];
}

function runLoop(tracer: Tracer, body: LoopBody, initial: Tensor[], arrays: Tensor[], order: ScanOrder): Tensor[] {
  if (!engine.isTapeOn()) return tracer.loop(body, initial, arrays, order);
  // The carry at the start of each iteration is emitted too: the backward pass needs it.
  const whole = { ...body, emitted: [...body.emitted, ...body.carry] };
  const outputs = tracer.loop(whole, initial, arrays, order);
  const count = outputs.length - initial.length;
  const captured = capturedBy(body);
  const saved = [...outputs.slice(count), ...arrays, ...body.carry, ...body.rows].map(standIn);
  const pullBack: CompoundEntry['pullBack'] = (dys, wanted) => {
    const history = saved.slice(0, saved.length / 2);
    const placeholders = saved.slice(saved.length / 2);
    const sources = [...placeholders, ...captured];
    const iteration = {
      ...whole,
      carry: placeholders.slice(0, initial.length),
      rows: placeholders.slice(initial.length),
    };
    const tensors = wanted.map((name) => sources[Number(name)]);
    return backwardScan(tracer, iteration, history, dys, tensors, order);
  };
  const inputs = Object.fromEntries([...initial, ...arrays, ...captured].entries());
  const entry: CompoundEntry & LoopEntry = {
    kernelName: 'scan',
    inputs,
    outputs,
    saved,
    attrs: {},
    pullBack,
    body: whole,
  };
  engine.state.activeTape!.push(entry);
  return outputs.slice(0, count);
}

/** Cotangents as a list of tensors: each one's value, followed by its mask of live elements if it is among the `masked`. */
function pack(cotangents: (Cotangent | undefined)[], like: Tensor[], masked: boolean[]): Tensor[] {
  return like.flatMap(({ shape }, index) => {
    const cotangent = cotangents[index];
    const mask = masked[index] ? [cotangent?.live?.mask ?? tf.fill(shape, cotangent ? 1 : 0, 'bool')] : [];
    return [cotangent?.value ?? tf.zeros(shape), ...mask];
  });
}

function unpack(tensors: Tensor[], masked: boolean[]): Cotangent[] {
  const rest = [...tensors];
  return masked.map((hasMask) => ({ value: rest.shift()!, live: hasMask ? { mask: rest.shift()! } : undefined }));
}

const needsMask = (cotangent: Cotangent | undefined): boolean => !cotangent || cotangent.live !== undefined;

/** The cotangent of each of `wanted`, which are placeholders of `body` or tensors that it captured. */
function backwardScan(
  tracer: Tracer,
  body: LoopBody,
  history: Tensor[],
  dys: (Cotangent | undefined)[],
  wanted: Tensor[],
  { length, reverse }: ScanOrder,
): Cotangent[] {
  const floats = [...body.carry.keys()].filter((index) => body.carry[index].dtype === 'float32');
  const scanned = wanted.filter((tensor) => body.rows.includes(tensor));
  const summed = wanted.filter((tensor) => !body.rows.includes(tensor) && !body.carry.includes(tensor));
  const carried = [...floats.map((index) => body.carry[index]), ...summed];
  const first = floats.map((index) => dys[index]);
  const seeded = [...body.emitted.keys()].filter((index) => dys[body.carry.length + index]);
  const seeds = seeded.map((index) => dys[body.carry.length + index]!);
  const seedValues = seeds.map(({ value }) => value);
  const seedMasks = seeds.map(needsMask);
  const seedRows = pack(seeds, seedValues, seedMasks);

  // Which results need a mask shows only on tracing, and one mask can bring about another. So trace to a fixed point.
  let masked = [...carried, ...scanned].map((_, index) => index < first.length && needsMask(first[index]));
  for (;;) {
    const assumed = masked;
    const carriedMasks = masked.slice(0, carried.length);
    const step: FlatStep = (carry, rows) => {
      const incoming = unpack(carry, carriedMasks);
      const ofCarry = floats.map((index, position) => [body.nextCarry[index], incoming[position]] as const);
      const dyRows = unpack(rows.slice(history.length), seedMasks);
      const ofEmitted = dyRows.map((dy, position) => [body.emitted[seeded[position]], dy] as const);
      const gradients = backpropagateAll(body.entries, [...carried, ...scanned], [...ofCarry, ...ofEmitted]);
      masked = assumed.map((hasMask, index) => hasMask || needsMask(gradients[index]));
      const next = incoming.map((sum, index) =>
        index < floats.length ? gradients[index] : addCotangents(sum, gradients[index]),
      );
      return [
        pack(next, carried, carriedMasks),
        pack(gradients.slice(carried.length), scanned, assumed.slice(carried.length)),
      ];
    };
    const initial = pack(first, carried, carriedMasks);
    const rows = [...body.carry, ...body.rows, ...seedRows.map((tensor) => rowOf(tracer, tensor))];
    const placeholders = initial.map((tensor) => tracer.placeholder(tensor));
    const back = traceBody(placeholders, rows, step, body.entries);
    if (masked.some((hasMask, index) => hasMask !== assumed[index])) continue;
    const packed = runLoop(tracer, back, initial, [...history, ...seedRows], { length, reverse: !reverse });
    const results = unpack(packed, masked);
    return wanted.map((tensor) => results[[...carried, ...scanned].indexOf(tensor)]);
  }
}

/** The last carry, then each emitted tensor stacked. */
export function tracedScan(
  tracer: Tracer,
  step: FlatStep,
  initial: Tensor[],
  arrays: Tensor[],
  order: ScanOrder,
): Tensor[] {
  const carry = initial.map((tensor) => tracer.placeholder(tensor));
  const rows = arrays.map((array) => rowOf(tracer, array));
  return runLoop(tracer, traceBody(carry, rows, step), initial, arrays, order);
}
