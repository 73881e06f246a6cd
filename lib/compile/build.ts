import { BYTE_PACKING, totalFootprint } from '../graph/block.js';
import type { Carry } from '../graph/carry.js';
import { planArena, roundUp } from '../graph/arena.js';
import { costOf } from '../graph/cost.js';
import { fuse } from '../graph/fuse.js';
import type { Node } from '../graph/node.js';
import { withPanels } from '../graph/panels.js';
import { divide } from '../graph/parallel/divide.js';
import { bestDivision } from '../graph/parallel/division.js';
import { phasesOf } from '../graph/parallel/phases.js';
import { LANE_BYTES } from '../codegen/threads/protocol.js';
import { CORES, LEAST_SAVING } from '../codegen/threads/threads.js';
import type { Trace } from './trace/trace.js';
import { emit, type PlacedHostCall } from '../codegen/wasm/emit.js';
import { compileModule } from '../codegen/wasm/webassembly.js';

/** What all programs with the same trace signature share. */
export interface Binary {
  module: object;
  /** The size of the memory. */
  bytes: number;
  scratchBytes: number;
  laneCount: number;
  constantAddresses: number[];
  carry: Carry;
  hostCalls: PlacedHostCall[];
}

/** The first `carried` outputs are the next run's first inputs. */
export function build({ graph, inputTypes, nodes: traced, outputs: results }: Trace, carried = 0): Binary {
  const cost = traced.reduce((sum, node) => sum + costOf(node), 0);
  const best = cost > LEAST_SAVING ? bestDivision(traced, CORES) : undefined;
  const division = best && best.saving > LEAST_SAVING ? best : undefined;
  const { outputs, lanes } = division
    ? divide(graph, traced, results, division)
    : { outputs: results, lanes: new Map<Node, number>() };
  const nodes = graph.needed(outputs);
  const phases = phasesOf(fuse(nodes, outputs, lanes).map(withPanels), lanes);
  const arena = planArena({ inputTypes, outputs, nodes }, phases, BYTE_PACKING);
  const laneCount = phases.reduce((most, phase) => Math.max(most, phase.length), 1);
  const slots = [0, totalFootprint(inputTypes), arena.end + LANE_BYTES];
  const carry = { bytes: totalFootprint(inputTypes.slice(0, carried)), slots, shifts: arena.end };
  const whole = { ...arena, end: roundUp(slots[2] + carry.bytes, BYTE_PACKING.threadAlignment) };
  const { code, bytes, hostCalls } = emit(phases, whole, carry, laneCount > 1);
  const constantAddresses = traced.filter(({ op }) => op === 'constant').map((node) => arena.addresses.get(node)!);
  return {
    module: compileModule(code),
    bytes,
    scratchBytes: arena.scratchSize,
    laneCount,
    constantAddresses,
    carry,
    hostCalls,
  };
}
