import { type Shape, showShape } from '../../array/shape.js';
import { isTensor } from '../../array/tensors.js';
import { aligned, printable } from '../../base/text.js';
import { checkArgumentCount } from '../../host/arguments.js';
import { discardingTensors } from '../../tensor/engine.js';
import { isWithin, placesIn } from '../../tensor/trees/places.js';
import { flattenTensors } from '../../tree/flatten.js';
import { isModule } from '../../tree/structure.js';
import { Module } from '../module.js';
import { frozenMask } from '../wrappers/frozen.js';
import { capture } from './capture.js';

interface Counts {
  /** The number of values that `fit` trains. All others, including state, count as `frozen`. */
  readonly trainable: number;
  readonly frozen: number;
  readonly bytes: number;
}

/** One module, without those inside it. */
export interface SummaryRow extends Counts {
  readonly path: string;
  readonly kind: string;
  readonly shapes: Readonly<Record<string, Shape>>;
  /** The shape of each tensor that the module returned. */
  readonly outputs: readonly Shape[];
}

/** The sizes of a model, which print as a table. */
export interface Summary extends Counts {
  readonly rows: readonly SummaryRow[];
  toString(): string;
}

function outputShapes(model: unknown, x: unknown): [string, Shape][] {
  return discardingTensors(() => {
    const { output, values } = capture(model as Module, x);
    const own = flattenTensors(output)[0].map(({ shape }): [string, Shape] => ['', shape]);
    return [...own, ...Object.entries(values).map(([name, { shape }]): [string, Shape] => [name, shape])];
  });
}

function tableOf({ rows, ...total }: Omit<Summary, 'toString'>, hasOutputs: boolean): string {
  const counts = ({ trainable, frozen, bytes }: Counts): string[] =>
    [trainable, frozen, bytes].map((count) => count.toLocaleString('en-US'));
  const lines = [
    ['path', 'kind', 'tensors', 'output', 'trainable', 'frozen', 'bytes'],
    ...rows.map((row) => [
      printable(row.path) || '(root)',
      row.kind,
      Object.entries(row.shapes)
        .map(([name, shape]) => `${printable(name)} ${showShape(shape)}`)
        .join(', '),
      row.outputs.map(showShape).join(', '),
      ...counts(row),
    ]),
    ['total', '', '', '', ...counts(total)],
  ];
  return aligned(lines.map((cells) => (hasOutputs ? cells : cells.toSpliced(3, 1))));
}

/** The modules of any tree, with their sizes. Given an input `x`, it calls the model for the shapes of their outputs. */
export function summary(model: unknown, x?: unknown): Summary {
  checkArgumentCount('summary', arguments, 2);
  const places = placesIn(model);
  const isFrozen = frozenMask(model);
  const owners = places.filter(({ value, keys }) => value instanceof Module || keys.length === 0);
  const tensors = places.flatMap(({ value, keys, path }) =>
    isTensor(value) ? { value, path, owner: owners.findLast((each) => isWithin(keys, each.keys)) } : [],
  );
  const outputs = x === undefined ? [] : outputShapes(model, x);
  const ownerOf = (name: string): unknown =>
    owners.findLast(({ path }) => path === '' || `${name}.`.replace('#', '.').startsWith(`${path}.`));
  const rows = owners.map((owner): SummaryRow => {
    const own = tensors
      .map((each, at) => ({ ...each, isTrained: !isFrozen[at] && each.value.dtype === 'float32' }))
      .filter((each) => each.owner === owner);
    const sum = (count: (each: (typeof own)[number]) => number): number =>
      own.reduce((all, each) => all + count(each), 0);
    return {
      path: owner.path,
      kind: isModule(owner.value) ? owner.value.constructor.name : 'tree',
      shapes: Object.fromEntries(
        own.map(({ path, value }) => [path.slice((owner.path && owner.path.length + 1) || 0), value.shape]),
      ),
      outputs: outputs.filter(([name]) => ownerOf(name) === owner).map(([, shape]) => shape),
      trainable: sum(({ value, isTrained }) => (isTrained ? value.size : 0)),
      frozen: sum(({ value, isTrained }) => (isTrained ? 0 : value.size)),
      bytes: sum(({ value }) => value.size * (value.dtype === 'bool' ? 1 : 4)),
    };
  });
  const total = (name: keyof Counts): number => rows.reduce((all, row) => all + row[name], 0);
  const result = { rows, trainable: total('trainable'), frozen: total('frozen'), bytes: total('bytes') };
  const shown = { value: () => tableOf(result, x !== undefined) };
  return Object.defineProperties(result, { toString: shown, [Symbol.for('nodejs.util.inspect.custom')]: shown });
}
