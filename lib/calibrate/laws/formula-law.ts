import type { Table } from '../../table/table.js';
import { type Evaluator, evaluatorOf } from '../formula/evaluate.js';
import { FormulaGraph, type FormulaNode } from '../formula/graph.js';
import { formulaError, type Statement } from '../formula/parse.js';
import type { Law } from './law.js';
import { ColumnLeaves, measurements, scopeOf } from './scope.js';

/** A law of plain formulas, with exact derivatives. */
export function formulaLaw(
  source: string,
  statements: readonly Statement[],
  parameters: readonly string[],
  table: Table,
): Law {
  const graph = new FormulaGraph();
  const columns = new ColumnLeaves(table, (position) => graph.leaf('column', position));
  const scope = scopeOf(source, graph, parameters, columns, table);
  const roots: FormulaNode[] = [];
  for (const statement of statements) {
    if (statement.kind === 'definition') scope.define(statement);
    else if (statement.kind === 'observation') roots.push(graph.build(statement.value, scope));
    else
      throw formulaError(
        source,
        statement.at,
        'there is an initial value, but no derivative. For what is measured, write ~.',
      );
  }
  if (roots.length === 0)
    throw formulaError(source, 0, 'nothing is compared with the data. Write it as y ~ a * x + b.');
  const needed = new Set(graph.needs(roots));
  const leaves = parameters.map((_, at) => graph.leaf('scalar', at));
  const derivatives = leaves.flatMap((leaf) => graph.differentiate(roots, leaf));
  const observations = statements.filter((statement) => statement.kind === 'observation');
  return {
    ...measurements(source, table, observations),
    used: parameters.filter((_, at) => needed.has(leaves[at])),
    inputs: columns.names,
    operands: columns.operands,
    precision: Number.EPSILON,
    isCheap: true,
    formula: { graph, roots, columns: columns.leaves },
    bind(rows) {
      const values = columns.valuesIn(rows);
      const evaluate = evaluatorOf(graph, roots, rows.rows);
      const size = roots.length * rows.rows;
      let differentiate: Evaluator | undefined;
      let buffer: Float64Array | undefined;
      return {
        respond: (scalars) => evaluate(scalars, values),
        jacobian(scalars) {
          differentiate ??= evaluatorOf(graph, derivatives, rows.rows);
          const all = (buffer = differentiate(scalars, values, buffer));
          return leaves.map((_, at) => all.subarray(at * size, (at + 1) * size));
        },
      };
    },
  };
}
