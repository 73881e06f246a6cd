import { sizeOf } from '../../array/shape.js';
import { OnnxGraph, port } from '../../codegen/onnx/file.js';
import { Translator } from '../../codegen/onnx/nodes.js';
import { type RowProgram, totalSize, withOffsets } from '../../graph/symbolic/row-program.js';
import { ownVersion } from '../../host/packages.js';
import { codingOf, heading } from './text.js';

/** A table's columns are one matrix, and a module's tensors are inputs of their own. Each output is a tensor of its own. */
export function writeOnnx(program: RowProgram, name: string): Uint8Array {
  const { inputs, outputs, isTabular, nodes, result, remarks } = program;
  const size = totalSize(inputs);
  const given = isTabular ? [{ name: 'inputs', shape: [size] }] : inputs;
  let prefix = '_';
  while ([...given, ...outputs].some((field) => field.name.startsWith(prefix))) prefix += '_';
  const graph = new OnnxGraph(prefix);
  const translator = new Translator(graph, graph.add('Shape', [given[0].name], { end: 1 }));
  const parts = given.map((field) => translator.reshaped({ ...field, varies: true }, [sizeOf(field.shape)]).name);
  const row = { name: graph.add('Concat', parts, { axis: 1 }), shape: [size], varies: true };
  const [all] = translator.translate([result], [row], nodes);
  const ports = withOffsets(outputs).map((field) => {
    const slice = graph.slice(all.name, field.start, field.start + field.size);
    const value = translator.reshaped({ ...all, name: slice }, field.shape);
    const own = given.some((input) => input.name === field.name) ? `${field.name}_output` : field.name;
    const type = field.type === 'boolean' ? 'bool' : 'double';
    graph.cast(value.name, type, [own]);
    return port(own, type, ['rows', ...field.shape], codingOf(field));
  });
  return graph.encode(
    { name, inputs: given.map((field) => port(field.name, 'double', ['rows', ...field.shape])), outputs: ports },
    {
      producer: 'surrofit',
      producerVersion: ownVersion(),
      doc: [heading(program), ...remarks].join('\n'),
      metadata: Object.entries({ inputs, outputs }).map(([key, fields]) => ({ key, value: JSON.stringify(fields) })),
    },
  );
}
