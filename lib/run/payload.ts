/** The data of a study, as bytes for other processes and as a hash for the journal. */
import { isFrame } from '../array/frame.js';
import { isPlainObject } from '../base/checks.js';
import { messageOf, SurrofitError } from '../base/errors.js';
import { isTypedArray } from '../base/typed-arrays.js';
import { sha256 } from '../host/hash.js';
import { fromBytes, toBytes } from '../store/store.js';
import { toTable } from '../table/forms.js';
import { type Column, type Origin, originOf, Table } from '../table/table.js';
import { flattenTree } from '../tree/flatten.js';

const TABLE_TAG = 'surrofit.Table';

const isBranch = (node: unknown): boolean => Array.isArray(node) || isPlainObject(node);

/** Refuses arrays and plain objects that hold themselves, on which copying and comparing would never end. */
export function checkNoCycle(options: object): void {
  flattenTree(options, { isLeaf: (node) => !isBranch(node) });
}

/** Applies `change` from the top down, through arrays and plain objects. */
function mapNodes(node: unknown, change: (node: unknown) => unknown): unknown {
  const changed = change(node);
  if (changed !== undefined) return changed;
  if (Array.isArray(node)) return node.map((each) => mapNodes(each, change));
  return isPlainObject(node)
    ? Object.fromEntries(Object.entries(node).map(([name, each]) => [name, mapNodes(each, change)]))
    : node;
}

/** The data with a table in place of each data frame, as another process would get it. */
export const withTables = (data: unknown): unknown =>
  mapNodes(data, (node) => (isFrame(node) ? toTable(node, 'The data') : undefined));

/** A copy that one evaluation may change. Tables and tensors cannot be changed, and are shared. */
export const copyForEvaluation = (data: unknown): unknown =>
  mapNodes(data, (node) => (isTypedArray(node) ? (node as Float64Array).map((value) => value) : undefined));

function packed(data: unknown, fieldsOf: (table: Table) => object): Uint8Array {
  const tagged = (node: unknown): unknown => (node instanceof Table ? { [TABLE_TAG]: fieldsOf(node) } : undefined);
  try {
    return toBytes(mapNodes(withTables(data), tagged));
  } catch (cause) {
    const message = `The option data must be tables, or a tree that can be saved. ${messageOf(cause)}`;
    throw new SurrofitError('INVALID_DATA', message, { cause });
  }
}

export const packData = (data: unknown): Uint8Array =>
  packed(data, (table) => ({
    columns: table.columns,
    origin: { ...originOf(table), lines: Float64Array.from(originOf(table).lines) },
  }));

export function unpackData(bytes: Uint8Array): unknown {
  return mapNodes(fromBytes(bytes, 'The data'), (node) => {
    if (!isPlainObject(node) || !node[TABLE_TAG]) return undefined;
    const { columns, origin } = node[TABLE_TAG] as { columns: Column[]; origin: Origin };
    return new Table(columns, origin);
  });
}

/** NaN has many patterns of bits, which would give different hashes. */
const contentOf = ({ name, type, values }: Column): unknown[] => [
  name,
  type,
  type === 'text' ? values : values.map((value) => (Number.isNaN(value) ? NaN : value)),
];

/** The hash does not depend on where a table came from, or on how its file was written. */
export const hashOfData = (data: unknown): string => sha256(packed(data, ({ columns }) => columns.map(contentOf)));
