import { planArena } from './graph/arena.js';
import { costOf } from './graph/cost.js';
import { fuse } from './graph/fuse.js';
import type { Node } from './graph/node.js';
import { divide } from './threads/divide.js';
import { bestDivision } from './threads/division.js';
import { phasesOf } from './threads/phases.js';
import { CORES, LEAST_SAVING } from './threads/threads.js';
import type { Trace } from './trace/trace.js';
import { emit, type PlacedHostCall } from './wasm/emit.js';
import { compileModule } from './wasm/webassembly.js';

/** What all programs with the same trace signature share. */
export interface Binary {
  module: object;
  /** The size of the memory. */
  bytes: number;
  laneCount: number;
  constantAddresses: number[];
  hostCalls: PlacedHostCall[];
}

export function build({ graph, inputTypes, nodes: traced, outputs: results }: Trace): Binary {
  const cost = traced.reduce((sum, node) => sum + costOf(node), 0);
  const best = cost > LEAST_SAVING ? bestDivision(traced, CORES) : undefined;
  const division = best && best.saving > LEAST_SAVING ? best : undefined;
  const { outputs, lanes } = division
    ? divide(graph, traced, results, division)
    : { outputs: results, lanes: new Map<Node, number>() };
  const nodes = graph.needed(outputs);
  const phases = phasesOf(fuse(nodes, outputs, lanes), lanes);
  const arena = planArena({ inputTypes, outputs, nodes }, phases);
  const laneCount = phases.reduce((most, phase) => Math.max(most, phase.length), 1);
  const { code, bytes, hostCalls } = emit(phases, arena, laneCount > 1);
  const constantAddresses = traced.filter(({ op }) => op === 'constant').map((node) => arena.addresses.get(node)!);
  return { module: compileModule(code), bytes, laneCount, constantAddresses, hostCalls };
}
