import { showShape, sizeOf } from '../../array/shape.js';
import { aligned, counted, printable, quoteAll } from '../../base/text.js';
import { summarizeModelFile } from '../../store/store.js';
import { Regressor } from '../../surrogate/estimators/regressor.js';
import { Surrogate } from '../../surrogate/surrogate.js';
import { showDate } from '../../table/cells/dates.js';
import type { Encoding } from '../../table/encoding/encodings.js';
import { loadModel } from '../modelling.js';
import { figure, print, toJson } from '../output.js';

export const kindOf = ({ estimator }: Surrogate): string =>
  estimator instanceof Regressor ? estimator.getParams().model! : 'classifier';

export const engineOf = ({ estimator }: Surrogate): string => estimator.state.engine ?? 'float64';

/** For a blend, a line on the members of each target. */
export function compositionOf(surrogate: Surrogate): string[] {
  const { estimator, targets } = surrogate;
  if (!(estimator instanceof Regressor) || kindOf(surrogate) !== 'auto') return [];
  const members = estimator.leaderboard.filter(({ model, share }) => model !== 'auto' && share > 0);
  members.sort((a, b) => b.share - a.share);
  return targets.map((name) => {
    const own = members.filter(({ target }) => target === name);
    return printable(`  ${name}: ${own.map(({ model, share }) => `${Math.round(100 * share)}% ${model}`).join('; ')}`);
  });
}

function rangeOf(encoding: Encoding): string {
  if (encoding.type === 'category') return quoteAll(encoding.categories);
  return `${[encoding.min, encoding.max].map(encoding.type === 'date' ? showDate : figure).join(' to ')}, ${encoding.scale} scale`;
}

/** Only a surrogate is loaded. Any other file is described by its header, so its classes need not be registered. */
export async function inspectModel(file: string, json: boolean): Promise<void> {
  const { version, kind, tensors } = await summarizeModelFile(file);
  const parameters = tensors.reduce((sum, { shape }) => sum + sizeOf(shape), 0);
  const loaded = kind === 'surrofit.Surrogate' ? await loadModel(file) : undefined;
  const surrogate = loaded instanceof Surrogate ? (loaded as Surrogate) : undefined;
  const state = surrogate?.estimator.state;
  const details = state && {
    model: kindOf(surrogate),
    inputs: state.inputs.map((name) => state.encodings.find((column) => column.name === name)!),
    targets: state.targetEncodings,
    notices: surrogate.notices,
  };
  if (json) return print(toJson({ kind, version, parameters, ...details, tensors }));

  const lineOn = (column: Encoding): string => printable(`  ${column.name}: ${rangeOf(column)}`);
  const model = details ? ` (${printable(details.model)})` : '';
  const lines = [`${printable(kind)}${model}, format version ${version}, ${counted(parameters, 'stored number')}`, ''];
  if (details) {
    lines.push('Inputs', ...details.inputs.map(lineOn), 'Targets', ...details.targets.map(lineOn));
    lines.push(...compositionOf(surrogate), ...details.notices.map(printable));
  } else {
    const rows = tensors.map(({ name, dtype, shape }) => [name, dtype, showShape(shape)]);
    lines.push(aligned([['tensor', 'type', 'shape'], ...rows]));
  }
  print(lines.join('\n'));
}
