import { counted, printable, quoteAll } from '../base/text.js';
import type { Encoding } from '../data/encodings.js';
import { showDate } from '../data/table/dates.js';
import { load, outline } from '../store/store.js';
import type { Surrogate } from '../surrogate/surrogate.js';
import '../surrogate/surrogate.js';
import { showShape, sizeOf } from '../tensor/shape.js';
import { aligned, figure, print, toJson } from './output.js';

function rangeOf(encoding: Encoding): string {
  if (encoding.type === 'category') return quoteAll(encoding.categories);
  return `${[encoding.min, encoding.max].map(encoding.type === 'date' ? showDate : figure).join(' to ')}, ${encoding.scale} scale`;
}

/** It needs none of the model's classes, unless it is a surrogate. */
export async function inspectModel(file: string, json: boolean): Promise<void> {
  const { version, kind, tensors } = await outline(file);
  const parameters = tensors.reduce((sum, { shape }) => sum + sizeOf(shape), 0);
  const surrogate = kind === 'surrofit.Surrogate' ? await load<Surrogate>(file) : undefined;
  const encodingsOf = (side: 'inputs' | 'targets'): Encoding[] =>
    surrogate![side].map((name) => surrogate!.parts[side].columns.find((column) => column.name === name)!);
  const details = surrogate && {
    model: surrogate.parts.kind,
    inputs: encodingsOf('inputs'),
    targets: encodingsOf('targets'),
    notices: surrogate.notices,
  };
  if (json) return print(toJson({ kind, version, parameters, ...details, tensors }));

  const columns = (side: 'inputs' | 'targets'): string[] =>
    details![side].map((each) => printable(`  ${each.name}: ${rangeOf(each)}`));
  print(
    [
      `${printable(kind)}${details ? ` (${printable(details.model)})` : ''}, format version ${version}, ${counted(parameters, 'parameter')}`,
      ...(details
        ? ['', 'Inputs', ...columns('inputs'), 'Targets', ...columns('targets'), ...details.notices.map(printable)]
        : []),
      '',
      aligned([
        ['tensor', 'type', 'shape'],
        ...tensors.map(({ name, dtype, shape }) => [name, dtype, showShape(shape)]),
      ]),
    ].join('\n'),
  );
}
