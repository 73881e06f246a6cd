/** The part of ONNX's format that is written, and a graph in it. */
import protobuf from 'protobufjs';
import type { Shape } from '../../array/shape.js';
import { sha256 } from '../../host/hash.js';

const SCHEMA = `syntax = "proto2";
message Model {
  optional int64 irVersion = 1; optional string producer = 2; optional string producerVersion = 3; optional string doc = 6;
  optional Graph graph = 7; repeated Opset opsets = 8; repeated Entry metadata = 14;
}
message Opset { optional string domain = 1; optional int64 version = 2; }
message Entry { optional string key = 1; optional string value = 2; }
message Graph {
  repeated Node nodes = 1; optional string name = 2; repeated Tensor constants = 5;
  repeated Port inputs = 11; repeated Port outputs = 12;
}
message Node {
  repeated string inputs = 1; repeated string outputs = 2; optional string name = 3; optional string op = 4;
  repeated Attribute attributes = 5;
}
message Attribute {
  optional string name = 1; optional int64 i = 3; optional string s = 4; optional Graph g = 6; repeated int64 ints = 8;
  optional int32 type = 20;
}
message Tensor { repeated int64 shape = 1; optional int32 type = 2; optional string name = 8; optional bytes data = 9; }
message Port { optional string name = 1; optional Type type = 2; optional string doc = 3; }
message Type { optional TensorType tensor = 1; }
message TensorType { optional int32 type = 1; optional Shape shape = 2; }
message Shape { repeated Axis axes = 1; }
message Axis { optional int64 length = 1; optional string name = 2; }`;

const TYPES = { float: 1, int64: 7, bool: 9, double: 11 };
const VERSIONS = { format: 8, operators: 17 };

export interface Port {
  name: string;
  doc?: string;
  type: object;
}

interface Ports {
  inputs: Port[];
  outputs: Port[];
}

interface Body extends Ports {
  name: string;
  nodes: OnnxNode[];
}

interface OnnxNode {
  name: string;
  op: string;
  inputs: string[];
  outputs: string[];
  attributes: Attribute[];
}

/** `type` says which of the other fields has the value. */
interface Attribute {
  name: string;
  type: number;
  i?: number;
  s?: string;
  g?: Body;
  ints?: readonly number[];
}

type Attributes = Record<string, number | string | readonly number[] | Body>;

function attributeOf([name, value]: [string, Attributes[string]]): Attribute {
  if (typeof value === 'number') return { name, type: 2, i: value };
  if (typeof value === 'string') return { name, type: 3, s: value };
  return 'nodes' in value ? { name, type: 5, g: value } : { name, type: 7, ints: value };
}

/** An axis that has a name in place of a length may have any. */
export function port(name: string, type: keyof typeof TYPES, shape: readonly (number | string)[], doc?: string): Port {
  const axes = shape.map((axis) => (typeof axis === 'string' ? { name: axis } : { length: axis }));
  return { name, doc, type: { tensor: { type: TYPES[type], shape: { axes } } } };
}

/** The values that a node reads, also in the body of a loop. */
function valuesRead({ inputs, attributes }: OnnxNode): string[] {
  return [...inputs, ...attributes.flatMap(({ g }) => g?.nodes.flatMap(valuesRead) ?? [])];
}

/**
 * Dead code elimination. Results depend on it: in the body of a loop, ONNX Runtime 1.14 to 1.18 can give the memory of
 * a result that nothing reads to two other values at once.
 */
function liveNodes(nodes: readonly OnnxNode[], outputs: readonly Port[]): OnnxNode[] {
  const needed = new Set(outputs.map(({ name }) => name));
  const live: OnnxNode[] = [];
  for (const node of nodes.toReversed()) {
    if (!node.outputs.some((name) => needed.has(name))) continue;
    live.push(node);
    for (const name of valuesRead(node)) needed.add(name);
  }
  return live.reverse();
}

/** Values are known by their names. */
export class OnnxGraph {
  private nodes: OnnxNode[] = [];
  /** By their type, shape and hash. */
  private readonly constants = new Map<string, { name: string; type: number; shape: Shape; data: Uint8Array }>();
  private count = 0;

  /** No input or output may start with `prefix`. */
  constructor(private readonly prefix: string) {}

  fresh(): string {
    return `${this.prefix}${this.count++}`;
  }

  add(op: string, inputs: string[], attributes: Attributes = {}, outputs = [this.fresh()]): string {
    // The format lets a node go unnamed, but ONNX Runtime 1.18 and 1.20 then reject some graphs while optimizing them.
    const name = `${op}${this.fresh()}`;
    this.nodes.push({ name, op, inputs, outputs, attributes: Object.entries(attributes).map(attributeOf) });
    return outputs[0];
  }

  doubles(values: ArrayLike<number>, shape: Shape): string {
    return this.constant('double', Float64Array.from(values), shape);
  }

  integers(values: ArrayLike<number>, shape: Shape = [values.length]): string {
    return this.constant('int64', BigInt64Array.from(Array.from(values), BigInt), shape);
  }

  cast(value: string, type: keyof typeof TYPES, outputs?: string[]): string {
    return this.add('Cast', [value], { to: TYPES[type] }, outputs);
  }

  /** Positions `from` up to `to` of the axis that follows the rows. */
  slice(value: string, from: number, to: number): string {
    return this.add('Slice', [value, this.integers([from]), this.integers([to]), this.integers([1])]);
  }

  /** The graph of the nodes that `build` adds. It may read all that was there before. */
  inner(build: () => Ports): Body {
    const outer = this.nodes;
    this.nodes = [];
    const ports = build();
    const nodes = liveNodes(this.nodes, ports.outputs);
    this.nodes = outer;
    return { name: this.fresh(), nodes, ...ports };
  }

  encode(ports: Ports & { name: string }, about: object): Uint8Array {
    const nodes = liveNodes(this.nodes, ports.outputs);
    // ONNX Runtime prints a warning for each constant that nothing reads.
    const read = new Set(nodes.flatMap(valuesRead));
    const constants = [...this.constants.values()].filter(({ name }) => read.has(name));
    const model = { ...about, irVersion: VERSIONS.format, opsets: [{ domain: '', version: VERSIONS.operators }] };
    const type = protobuf.parse(SCHEMA).root.lookupType('Model');
    return type.encode({ ...model, graph: { ...ports, nodes, constants } }).finish();
  }

  private constant(type: keyof typeof TYPES, values: Float64Array | BigInt64Array, shape: Shape): string {
    const data = Buffer.from(values.buffer);
    const key = `${type} ${shape.join()} ${sha256(data)}`;
    if (!this.constants.has(key)) this.constants.set(key, { name: this.fresh(), type: TYPES[type], shape, data });
    return this.constants.get(key)!.name;
  }
}
