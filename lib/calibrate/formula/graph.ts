/** Formulas as a graph in which each subexpression occurs once. */
import { counted, didYouMean, quote } from '../../base/text.js';
import { FUNCTIONS, type Make, OPERATIONS } from './operations.js';
import { type Expression, formulaError } from './parse.js';

export interface FormulaNode {
  /** The node's place in the graph, which is after those of its operands. */
  readonly id: number;
  /** An operation, or else `number`, or one of the leaves `scalar` and `column`, whose value is their position. */
  readonly name: string;
  readonly value: number;
  readonly operands: readonly FormulaNode[];
  /** Whether the node depends on a column. */
  readonly varies: boolean;
}

/** What the names in a formula mean. */
export interface Scope {
  readonly source: string;
  resolve(name: string): FormulaNode | undefined;
  /** 1 where a column of text has this label, and else 0. */
  indicator?(column: string, label: string): FormulaNode | undefined;
  /** The error for a name that has no meaning. */
  explain(name: string): string;
}

const isNumber = (node: FormulaNode, value: number): boolean => node.name === 'number' && node.value === value;

export class FormulaGraph {
  readonly nodes: FormulaNode[] = [];
  private readonly known = new Map<string, FormulaNode>();

  leaf(name: 'number' | 'scalar' | 'column', value: number): FormulaNode {
    return this.intern(name, value, []);
  }

  /** Adds an operation, with constants folded and identities simplified. */
  readonly make: Make<FormulaNode> = (name, ...given) => {
    const operands = given.map((each) => (typeof each === 'number' ? this.leaf('number', each) : each));
    const [a, b, c] = operands;
    if (operands.every((each) => each.name === 'number'))
      return this.leaf('number', OPERATIONS.get(name)!.apply(a.value, b?.value, c?.value));
    if (name === 'chain' && (isNumber(a, 0) || isNumber(b, 1))) return a;
    if (name === 'chain' && (isNumber(b, 0) || isNumber(a, 1))) return b;
    if (name === '+' && (isNumber(a, 0) || isNumber(b, 0))) return isNumber(a, 0) ? b : a;
    if (name === '^' && (isNumber(b, 1) || isNumber(b, 2))) return b.value === 1 ? a : this.make('*', a, a);
    return this.intern(name, 0, operands);
  };

  build(expression: Expression, scope: Scope): FormulaNode {
    const fail = (problem: string): Error => formulaError(scope.source, expression.at, problem);
    if (expression.kind === 'number') return this.leaf('number', expression.value);
    const { text } = expression;
    if (expression.kind === 'label')
      throw fail('a label can only be compared with a column of text, by == or !=. To quote a name, use backticks.');
    if (expression.kind !== 'call') {
      const node = scope.resolve(text) ?? (text === 'pi' || text === 'π' ? this.leaf('number', Math.PI) : undefined);
      if (node) return node;
      throw fail(scope.explain(text));
    }
    const { args } = expression;
    const column = args.find((arg) => arg.kind === 'name') as { text: string } | undefined;
    const label = args.find((arg) => arg.kind === 'label') as { text: string } | undefined;
    const indicator = column && label && ['==', '!='].includes(text) && scope.indicator?.(column.text, label.text);
    if (indicator) return text === '==' ? indicator : this.make('!', indicator);
    const operation = text === 'chain' ? undefined : OPERATIONS.get(text);
    if (!operation)
      throw fail(
        `there is no function ${quote(text)}.${didYouMean(text, [...FUNCTIONS.keys()]) || ' For a product, write *.'}`,
      );
    if (args.length !== operation.arity)
      throw fail(`${text} takes ${counted(operation.arity, 'argument')}, but has ${args.length}.`);
    return this.make(text, ...args.map((arg) => this.build(arg, scope)));
  }

  /** The nodes that `roots` depend on, in topological order. */
  needs(roots: readonly FormulaNode[]): FormulaNode[] {
    const needed = new Set(roots);
    for (const node of needed) for (const operand of node.operands) needed.add(operand);
    return [...needed].sort((a, b) => a.id - b.id);
  }

  /** The derivatives of `roots` by a leaf, as further nodes, by forward-mode differentiation. */
  differentiate(roots: readonly FormulaNode[], leaf: FormulaNode): FormulaNode[] {
    const { make } = this;
    const zero = this.leaf('number', 0);
    const derivatives = new Map([[leaf, this.leaf('number', 1)]]);
    for (const node of this.needs(roots)) {
      const { name, operands } = node;
      if (!operands.some((operand) => derivatives.has(operand))) continue;
      const partials = OPERATIONS.get(name)!.partials?.(make, node, operands[0], operands[1]) ?? [];
      const terms = partials.map((partial, at) => make('chain', partial, derivatives.get(operands[at]) ?? zero));
      const total = terms.reduce((sum, term) => make('+', sum, term), zero);
      derivatives.set(node, total);
    }
    return roots.map((root) => derivatives.get(root) ?? zero);
  }

  private intern(name: string, value: number, operands: FormulaNode[]): FormulaNode {
    const key = `${name} ${value} ${operands.map(({ id }) => id).join()}`;
    if (!this.known.has(key)) {
      const varies = name === 'column' || operands.some((operand) => operand.varies);
      const node = { id: this.nodes.length, name, value, operands, varies };
      this.known.set(key, node);
      this.nodes.push(node);
    }
    return this.known.get(key)!;
  }
}
