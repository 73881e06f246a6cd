import { emit, type PlacedHostCall } from '../codegen/emit.js';
import { withPanels } from '../codegen/kernels/panels.js';
import type { Module, Target } from '../codegen/target.js';
import { entriesOf } from '../codegen/threads/protocol.js';
import { CORES, MIN_SAVING } from '../codegen/threads/threads.js';
import { planArena, roundUp } from '../graph/arena.js';
import { BYTE_PACKING, totalFootprint } from '../graph/block.js';
import type { Carry } from '../graph/carry.js';
import { costOf } from '../graph/cost.js';
import { fuse } from '../graph/fuse.js';
import type { Graph } from '../graph/graph.js';
import type { Body, Node } from '../graph/node.js';
import { divide } from '../graph/parallel/divide.js';
import { bestDivision, isSelfContained } from '../graph/parallel/division.js';
import { phasesOf } from '../graph/parallel/phases.js';

/** What all programs with the same trace signature share. */
export interface Binary {
  module: Module;
  /** The size of the memory, but for a mailbox for each shard, which follow. */
  bytes: number;
  scratchBytes: number;
  shardCount: number;
  constantAddresses: number[];
  carry: Carry;
  hostCalls: PlacedHostCall[];
}

/** Compiles a graph. Its first `carried` outputs are the next run's first inputs. */
export function build(target: Target, body: Body & { graph: Graph }, carried = 0): Binary {
  const { graph, inputTypes } = body;
  const cost = body.nodes.reduce((sum, node) => sum + costOf(node), 0);
  const division = cost > MIN_SAVING ? bestDivision(body.nodes, CORES) : undefined;
  const { outputs, shards } =
    division && division.saving > MIN_SAVING
      ? divide(graph, body.nodes, body.outputs, division)
      : { outputs: body.outputs, shards: new Map<Node, number>() };
  const nodes = graph.needed(outputs);
  const steps = fuse(nodes, outputs, shards).map((step) => withPanels(target, step));
  const phases = phasesOf(steps, shards);
  const arena = planArena({ inputTypes, outputs, nodes }, phases, BYTE_PACKING);
  const shardCount = phases.reduce((most, phase) => Math.max(most, phase.length), 1);
  // After the arena come the words that select the slots, and then the third slot.
  const { threadAlignment } = BYTE_PACKING;
  const slots = [0, totalFootprint(inputTypes), arena.end + threadAlignment];
  const carry = { bytes: totalFootprint(inputTypes.slice(0, carried)), slots, shifts: arena.end };
  const end = roundUp(slots[2] + carry.bytes, threadAlignment);
  const { tasks, bytes, hostCalls } = emit(target, phases, { ...arena, end }, carry);
  const module = target.compile(entriesOf(target, tasks, bytes, nodes.every(isSelfContained)), shardCount > 1);
  const constantAddresses = body.nodes.filter(({ op }) => op === 'constant').map((node) => arena.addresses.get(node)!);
  return { module, bytes, scratchBytes: arena.scratchSize, shardCount, constantAddresses, carry, hostCalls };
}
