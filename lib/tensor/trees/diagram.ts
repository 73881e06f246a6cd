/** A tree as text. */
import { showType } from '../../array/host-array.js';
import { isTensor } from '../../array/tensors.js';
import { is, type OptionsOf, readOptions } from '../../base/options.js';
import { describe, printable } from '../../base/text.js';
import { flattenTree } from '../../tree/flatten.js';
import { branchKind, childAt, isModule, keysOf } from '../../tree/structure.js';
import { engine } from '../engine.js';

const DIAGRAM_OPTIONS = {
  /** Default `'text'`. */
  format: is.oneOf(['text', 'mermaid', 'dot']).orNull().default('text'),
  /** The number of levels below the root. By default all. */
  depth: is.integer(0).default(Infinity),
};

export type DiagramOptions = OptionsOf<typeof DIAGRAM_OPTIONS>;

interface Box {
  label: string;
  below: Box[];
}

const MAX_VALUES = 4;
const MAX_CHARACTERS = 60;

function shown(value: unknown): string {
  if (Array.isArray(value)) {
    const text = value.map(shown).join(', ');
    return text.length > MAX_CHARACTERS ? `${value.length} values` : `[${text}]`;
  }
  if (!isTensor(value)) return typeof value === 'function' ? value.name || 'a function' : describe(value);
  // Reading a tensor while it is traced would stop the compilation.
  if (value.size > MAX_VALUES || value.isDisposed || engine.backendName !== 'cpu') return showType(value);
  return `${showType(value)} = ${Array.from(value.dataSync(), (each) => Number(each.toPrecision(6))).join(', ')}`;
}

const isSetting = (value: unknown): boolean =>
  Array.isArray(value) ? value.every(isSetting) : !isTensor(value) && !branchKind(value);

function boxOf(value: unknown, name: string | undefined, depth: number): Box {
  const kind = branchKind(value);
  const entries = (kind ? keysOf(value, kind) : []).map((key) => [String(key), childAt(value, kind!, key)] as const);
  const settings = entries.filter(([, child]) => kind === 'module' && isSetting(child));
  const parts = entries.filter((entry) => !settings.includes(entry));
  const listed = settings
    .flatMap(([key, child]) => (child === null || child === undefined ? [] : `${key}: ${shown(child)}`))
    .join(', ');
  const branchLabel = name === undefined ? kind : '';
  const own = isModule(value) ? value.constructor.name + (listed && ` (${listed})`) : kind ? branchLabel : shown(value);
  const label = [name, own].filter(Boolean).join(': ') + (depth === 0 && parts.length > 0 ? ' …' : '');
  return {
    label: printable(label.replace(/\s+/g, ' ')),
    below: depth > 0 ? parts.map(([key, child]) => boxOf(child, key, depth - 1)) : [],
  };
}

function linesOf({ label, below }: Box): string[] {
  const indented = below.flatMap((box, at) => {
    const [first, later] = at === below.length - 1 ? ['└─ ', '   '] : ['├─ ', '│  '];
    return linesOf(box).map((line, row) => (row === 0 ? first : later) + line);
  });
  return [label, ...indented];
}

const GRAPHS = {
  mermaid: {
    ends: ['flowchart LR'],
    arrow: '-->',
    node: (label: string) => `["${label.replace(/["#&<>`]/g, (each) => `#${each.charCodeAt(0)};`)}"]`,
  },
  dot: {
    ends: ['digraph {\n  rankdir=LR\n  node [shape=box]', '}'],
    arrow: '->',
    node: (label: string) => ` [label=${JSON.stringify(label)}]`,
  },
};

/** Draws `tree`, with the shapes of its tensors and the settings of its modules. */
export function diagram(tree: unknown, options: DiagramOptions = {}): string {
  const { format, depth } = readOptions('tree.diagram', DIAGRAM_OPTIONS, options);
  flattenTree(tree); // Refuses a cycle.
  const root = boxOf(tree, undefined, depth);
  if (format === 'text') return linesOf(root).join('\n');
  const { ends, arrow, node } = GRAPHS[format];
  let count = 0;
  function statements({ label, below }: Box): string[] {
    const name = `n${count++}`;
    return [`  ${name}${node(label)}`, ...below.flatMap((box) => [`  ${name} ${arrow} n${count}`, ...statements(box)])];
  }
  return [ends[0], ...statements(root), ...ends.slice(1)].join('\n');
}

/** Makes `console.log` show the instances of a class as diagrams. */
export function showAsDiagram(prototype: object): void {
  Object.defineProperty(prototype, Symbol.for('nodejs.util.inspect.custom'), {
    value(this: object) {
      return diagram(this);
    },
    writable: true,
    configurable: true,
  });
}
