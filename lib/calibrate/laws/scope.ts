/** Gives the names in formulas their meanings: parameters, states, definitions and columns. */
import { range } from '../../array/shape.js';
import { didYouMean, quote, quoteAll } from '../../base/text.js';
import { tabulate } from '../../numeric/points.js';
import { labelAt } from '../../table/encoding/encodings.js';
import { invalidData } from '../../table/limits.js';
import { matchNames } from '../../table/names.js';
import { placeOf, type Table } from '../../table/table.js';
import { evaluatorOf } from '../formula/evaluate.js';
import { FormulaGraph, type FormulaNode, type Scope } from '../formula/graph.js';
import { type Expression, formulaError, type Statement } from '../formula/parse.js';

/** The columns that formulas read, in the order of their first use. */
export class ColumnLeaves {
  readonly leaves: { name: string; label?: string }[] = [];

  constructor(
    private readonly table: Table,
    private readonly leafAt: (position: number) => FormulaNode,
  ) {}

  get names(): string[] {
    return [...new Set(this.leaves.map(({ name }) => name))];
  }

  /** The columns that are used as numbers, and not only tested for a label. */
  get operands(): string[] {
    return this.leaves.flatMap(({ name, label }) => (label === undefined ? name : []));
  }

  /** Case tells symbols apart, as it does T and t. So a single letter must match exactly. */
  find(wanted: string, label?: string): FormulaNode | undefined {
    const { table, leaves } = this;
    if (wanted.length < 2 ? !table.names.includes(wanted) : matchNames(table.names, [wanted])[0].length === 0)
      return undefined;
    const column = table.column(wanted);
    if (label !== undefined) {
      const labels = [...new Set(range(table.rows).flatMap((row) => labelAt(column, row) ?? []))];
      if (!labels.includes(label))
        throw invalidData(`The column ${quote(column.name)} never is ${quote(label)}. It holds ${quoteAll(labels)}.`);
    }
    const at = leaves.findIndex((leaf) => leaf.name === column.name && leaf.label === label);
    return this.leafAt(at < 0 ? leaves.push({ name: column.name, label }) - 1 : at);
  }

  valuesIn(table: Table): Float64Array[] {
    return this.leaves.map(({ name, label }) => {
      if (label === undefined) return table.numbers(name);
      const column = table.column(name);
      return tabulate(table.rows, (row) =>
        labelAt(column, row) === null ? NaN : Number(labelAt(column, row) === label),
      );
    });
  }
}

/** `scalars` name the graph's first scalar leaves. A definition holds for the statements after it. */
export function scopeOf(
  source: string,
  graph: FormulaGraph,
  scalars: readonly string[],
  columns: ColumnLeaves,
  table: Table,
): Scope & { define(statement: Statement & { name: string }): void } {
  const known = new Map(scalars.map((name, at) => [name, graph.leaf('scalar', at)]));
  const scope = {
    source,
    resolve: (name: string) =>
      known.get(name) ?? (name === 'pi' && !table.names.includes(name) ? undefined : columns.find(name)),
    indicator: (name: string, label: string) => columns.find(name, label),
    explain: (name: string) =>
      `${quote(name)} is neither a column nor a parameter.${didYouMean(name, [...table.names, ...known.keys()])} Give a parameter a start or bounds. The columns are ${quoteAll(table.names)}.`,
    define({ name, at, value }: Statement & { name: string }): void {
      if (known.has(name)) throw formulaError(source, at, `${quote(name)} already has a meaning.`);
      if (table.names.includes(name))
        throw formulaError(source, at, `${quote(name)} is a column. To fit to it, write ~ for =.`);
      known.set(name, graph.build(value, scope));
    },
  };
  return scope;
}

/** The left sides of formulas, which hold columns alone. */
export function measurements(
  source: string,
  table: Table,
  sides: readonly { measured: Expression; label: string }[],
): { outputs: string[]; measuredIn: string[]; measured(table: Table): Float64Array[] } {
  const parts = sides.map(({ measured, label }, index) => {
    if (sides.findIndex((side) => side.label === label) < index)
      throw formulaError(source, measured.at, `${quote(label)} has a formula already.`);
    const graph = new FormulaGraph();
    const columns = new ColumnLeaves(table, (position) => graph.leaf('column', position));
    const explain = (name: string): string =>
      `${quote(name)} is no column, and the left side holds only what is measured.${didYouMean(name, table.names)} The columns are ${quoteAll(table.names)}.`;
    const root = graph.build(measured, { ...scopeOf(source, graph, [], columns, table), explain });
    if (!root.varies) throw formulaError(source, measured.at, 'the left side must name a column.');
    return { graph, columns, root, label };
  });
  return {
    outputs: sides.map(({ label }) => label),
    measuredIn: parts.flatMap(({ columns }) => columns.names),
    measured: (rows) =>
      parts.map(({ graph, columns, root, label }) => {
        const given = columns.valuesIn(rows);
        const values = evaluatorOf(graph, [root], rows.rows)([], given);
        const bad = values.findIndex(
          (value, row) => !Number.isFinite(value) && !given.some((column) => Number.isNaN(column[row])),
        );
        if (bad < 0) return values;
        throw invalidData(
          `${placeOf(rows, bad, columns.names[0])}: ${quote(label)} is ${values[bad]} there. Correct the cell, or remove its row.`,
        );
      }),
  };
}
