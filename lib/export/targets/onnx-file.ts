/** The part of ONNX's format that is written, and a graph in it. */
import protobuf from 'protobufjs';
import { sha256 } from '../../base/hash.js';
import type { Shape } from '../../tensor/shape.js';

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
message Node { repeated string inputs = 1; repeated string outputs = 2; optional string op = 4; repeated Attribute attributes = 5; }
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

export const TYPES = { float: 1, int64: 7, bool: 9, double: 11 };
/** ONNX Runtime reads these from release 1.13 on. */
const VERSIONS = { format: 8, operators: 17 };

export type Attributes = Record<string, number | string | readonly number[] | object>;

function attributeOf([name, value]: [string, Attributes[string]]): object {
  if (typeof value === 'number') return { name, type: 2, i: value };
  if (typeof value === 'string') return { name, type: 3, s: value };
  return Array.isArray(value) ? { name, type: 7, ints: value } : { name, type: 5, g: value };
}

/** An axis that has a name in place of a length may have any. */
export function port(
  name: string,
  type: keyof typeof TYPES,
  shape: readonly (number | string)[],
  doc?: string,
): object {
  const axes = shape.map((axis) => (typeof axis === 'string' ? { name: axis } : { length: axis }));
  return { name, doc, type: { tensor: { type: TYPES[type], shape: { axes } } } };
}

/** Values are known by their names. */
export class OnnxGraph {
  private nodes: object[] = [];
  private readonly constants: object[] = [];
  private readonly known = new Map<string, string>();
  private count = 0;

  /** No input or output may start with `prefix`. */
  constructor(private readonly prefix: string) {}

  fresh(): string {
    return `${this.prefix}${this.count++}`;
  }

  add(op: string, inputs: string[], attributes: Attributes = {}, outputs = [this.fresh()]): string {
    this.nodes.push({ op, inputs, outputs, attributes: Object.entries(attributes).map(attributeOf) });
    return outputs[0];
  }

  doubles(values: ArrayLike<number>, shape: Shape): string {
    return this.constant('double', Float64Array.from(values), shape);
  }

  integers(values: ArrayLike<number>, shape: Shape = [values.length]): string {
    return this.constant('int64', BigInt64Array.from(Array.from(values), BigInt), shape);
  }

  /** The graph of the nodes that `build` adds. It may read all that was there before. */
  inner(build: () => { inputs: object[]; outputs: object[] }): object {
    const outer = this.nodes;
    const nodes = (this.nodes = []);
    const ports = build();
    this.nodes = outer;
    return { name: this.fresh(), nodes, ...ports };
  }

  encode(ports: { name: string; inputs: object[]; outputs: object[] }, about: object): Uint8Array {
    const { nodes, constants } = this;
    const model = { ...about, irVersion: VERSIONS.format, opsets: [{ domain: '', version: VERSIONS.operators }] };
    const type = protobuf.parse(SCHEMA).root.lookupType('Model');
    return type.encode({ ...model, graph: { ...ports, nodes, constants } }).finish();
  }

  private constant(type: keyof typeof TYPES, values: Float64Array | BigInt64Array, shape: Shape): string {
    const data = Buffer.from(values.buffer);
    const key = `${type} ${shape.join()} ${sha256(data)}`;
    if (!this.known.has(key)) {
      this.known.set(key, this.fresh());
      this.constants.push({ name: this.known.get(key), type: TYPES[type], shape, data });
    }
    return this.known.get(key)!;
  }
}
