/** A recursive-descent parser of formulas. Nothing in them is ever run as code. */
import { SurrofitError } from '../../base/errors.js';
import { counted, printable, quote } from '../../base/text.js';

export type Expression = { at: number } & (
  | { kind: 'number'; value: number }
  | { kind: 'name' | 'label'; text: string }
  | { kind: 'call'; text: string; args: Expression[] }
);

export type Statement = { at: number; value: Expression } & (
  | { kind: 'observation'; measured: Expression; label: string }
  | { kind: 'definition' | 'derivative'; name: string }
  /** With no `time`, the value is that at the first row. */
  | { kind: 'initial'; name: string; time: number | undefined }
);

const LIMITS = { characters: 20_000, depth: 200 };

/** An error that shows the place in `source`. */
export function formulaError(source: string, at: number, problem: string): SurrofitError {
  const start = Math.max(at === 0 ? 0 : source.lastIndexOf('\n', at - 1) + 1, at - 60);
  const [before, after] = [source.slice(start, at), source.slice(at, at + 40).split('\n')[0]].map((part) =>
    printable(part.replace(/\s/g, ' ')),
  );
  return new SurrofitError(
    'INVALID_FORMULA',
    `In the formula, at character ${at + 1}: ${problem}\n  ${before}${after}\n  ${' '.repeat(before.length)}^`,
  );
}

interface Token {
  kind: 'number' | 'name' | 'label' | 'sign' | 'end';
  text: string;
  at: number;
}

const TOKEN =
  /(\s+|#.*)|((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|([\p{L}_][\p{L}\p{M}\d_\u2080-\u2089]*)|`([^`]+)`|"([^"]*)"|(\*\*|[<>=!]=|&&|\|\||[-+*/^()[\],~=<>?:;'!\u2212])/uy;
const ALIASES: Partial<Record<string, string>> = { '**': '^', '\u2212': '-', '[': '(', ']': ')' };

/** A line break ends a statement, unless a bracket is open or an operator stands next to it. */
function tokensOf(source: string): Token[] {
  const tokens: Token[] = [];
  let depth = 0;
  let lineBreak = -1;
  for (let at = 0; at < source.length; at = TOKEN.lastIndex) {
    TOKEN.lastIndex = at;
    const [, space, number, word, quoted, label, sign] = (TOKEN.exec(source) ?? []) as (string | undefined)[];
    if (space !== undefined) {
      if (space.includes('\n')) lineBreak = at;
      continue;
    }
    const text = number ?? word ?? quoted ?? label ?? ALIASES[sign ?? ''] ?? sign;
    if (text === undefined) {
      if ('`"'.includes(source[at])) throw formulaError(source, at, 'this quote is not closed.');
      const problem = `${quote(source[at])} has no meaning. Write a name that has such a sign between backticks.`;
      throw formulaError(source, at, problem);
    }
    const previous = tokens.at(-1);
    if (lineBreak >= 0 && depth === 0 && !sign && previous && (previous.kind !== 'sign' || previous.text === ')'))
      tokens.push({ kind: 'sign', text: ';', at: lineBreak });
    lineBreak = -1;
    if (sign) depth += text === '(' ? 1 : text === ')' ? -1 : 0;
    tokens.push({ kind: number ? 'number' : sign ? 'sign' : label === undefined ? 'name' : 'label', text, at });
  }
  return [...tokens, { kind: 'end', text: '', at: source.length }];
}

/** The binary operators, from the lowest precedence to the highest. */
const LEVELS = [['||'], ['&&'], ['<', '<=', '>', '>=', '==', '!='], ['+', '-'], ['*', '/']];
const COMPARISONS = 2;

class Parser {
  private readonly tokens: Token[];
  private position = 0;
  private depth = 0;

  constructor(private readonly source: string) {
    if (source.length > LIMITS.characters)
      throw new SurrofitError(
        'INVALID_FORMULA',
        `The formula has ${counted(source.length, 'character')}, and the limit is ${counted(LIMITS.characters, 'character')}.`,
      );
    this.tokens = tokensOf(source);
  }

  private get next(): Token {
    return this.tokens[this.position];
  }

  statements(): Statement[] {
    const all: Statement[] = [];
    for (;;) {
      while (this.take(';'));
      if (this.next.kind === 'end') return all;
      all.push(this.statement());
      if (!this.take(';')) this.expectEnd();
    }
  }

  whole(): Expression {
    const value = this.expression();
    this.expectEnd();
    return value;
  }

  private expectEnd(): void {
    const { kind, text } = this.next;
    if (kind === 'end') return;
    throw this.unexpected(kind === 'sign' && text !== '(' ? 'the end of the formula' : 'an operator such as *');
  }

  private statement(): Statement {
    const { at } = this.next;
    const left = this.expression();
    const label = left.kind === 'name' ? left.text : this.source.slice(at, this.next.at).trim();
    if (this.take('~')) return { kind: 'observation', at, measured: left, label, value: this.expression() };
    const isDerivative = left.kind === 'name' && this.take("'") !== undefined;
    if (!this.take('=')) throw this.unexpected(isDerivative ? '=' : '~, as in y ~ a * x + b,');
    const value = this.expression();
    if (left.kind === 'name') return { kind: isDerivative ? 'derivative' : 'definition', at, name: left.text, value };
    const [time, ...more] = left.kind === 'call' ? left.args : [];
    const isTime = time?.kind === 'number' || (time?.kind === 'name' && time.text === 'start');
    if (left.kind === 'call' && isTime && more.length === 0)
      return { kind: 'initial', at, name: left.text, time: time.kind === 'number' ? time.value : undefined, value };
    throw formulaError(
      this.source,
      at,
      "before = comes a name, a derivative such as x', or an initial value such as x(0). For what is measured, write ~.",
    );
  }

  private expression(): Expression {
    const condition = this.binary(0);
    const mark = this.take('?');
    if (!mark) return condition;
    const first = this.deeper(() => this.expression());
    this.expect(':');
    return { kind: 'call', at: mark.at, text: 'if', args: [condition, first, this.deeper(() => this.expression())] };
  }

  private binary(level: number): Expression {
    if (level === LEVELS.length) return this.unary();
    let left = this.binary(level + 1);
    const { depth } = this;
    for (let sign, count = 0; (sign = this.take(...LEVELS[level])); count++) {
      if (level === COMPARISONS && count > 0)
        throw formulaError(this.source, sign.at, 'comparisons cannot be chained. Join them with &&.');
      // Each term of a sum lies one deeper than the last.
      this.depth += count > 0 ? 0.2 : 0;
      left = { kind: 'call', at: sign.at, text: sign.text, args: [left, this.deeper(() => this.binary(level + 1))] };
    }
    this.depth = depth;
    return left;
  }

  /** −x² is −(x²), and 2^−x² is 2^(−(x²)). */
  private unary(): Expression {
    const sign = this.take('-', '+', '!');
    if (sign) {
      const operand = this.deeper(() => this.unary());
      if (sign.text === '-' && operand.kind === 'number') return { ...operand, value: -operand.value };
      return sign.text === '+'
        ? operand
        : { kind: 'call', at: sign.at, text: sign.text === '-' ? 'negate' : '!', args: [operand] };
    }
    const base = this.primary();
    const power = this.take('^');
    return power ? { kind: 'call', at: power.at, text: '^', args: [base, this.deeper(() => this.unary())] } : base;
  }

  private primary(): Expression {
    if (this.take('(')) {
      const inner = this.deeper(() => this.expression());
      this.expect(')');
      return inner;
    }
    const { kind, text, at } = this.next;
    if (kind === 'sign' || kind === 'end') throw this.unexpected('a number, a name or (');
    this.position++;
    if (kind === 'number') return { kind, at, value: Number(text) };
    if (kind === 'label' || !this.take('(')) return { kind, at, text };
    const args: Expression[] = [];
    do args.push(this.deeper(() => this.expression()));
    while (this.take(','));
    this.expect(')');
    return { kind: 'call', at, text, args };
  }

  private deeper(parse: () => Expression): Expression {
    if (++this.depth > LIMITS.depth)
      throw formulaError(this.source, this.next.at, `it is nested deeper than the limit of ${LIMITS.depth}.`);
    const result = parse();
    this.depth--;
    return result;
  }

  private take(...signs: string[]): Token | undefined {
    return this.next.kind === 'sign' && signs.includes(this.next.text) ? this.tokens[this.position++] : undefined;
  }

  private expect(sign: string): void {
    if (!this.take(sign)) throw this.unexpected(sign);
  }

  private unexpected(expected: string): Error {
    const { kind, text, at } = this.next;
    const found = kind === 'end' ? 'it ends' : `there is ${quote(text)}`;
    return formulaError(this.source, at, `${expected} should come here, but ${found}.`);
  }
}

export const parseStatements = (source: string): Statement[] => new Parser(source).statements();
export const parseExpression = (source: string): Expression => new Parser(source).whole();
