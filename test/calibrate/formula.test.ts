import { evaluatorOf } from '../../lib/calibrate/formula/evaluate.js';
import { FormulaGraph } from '../../lib/calibrate/formula/graph.js';
import { FUNCTIONS } from '../../lib/calibrate/formula/operations.js';
import { parseExpression } from '../../lib/calibrate/formula/parse.js';
import { calibrate, SurrofitError } from '../../lib/index.js';
import { expectClose, expectReject, generator } from '../helpers.js';

/** Its value at a and b, and its derivatives by them. */
function evaluate(source: string, ...values: number[]) {
  const graph = new FormulaGraph();
  const resolve = (name: string) => (/^[ab]$/.test(name) ? graph.leaf('scalar', 'ab'.indexOf(name)) : undefined);
  const root = graph.build(parseExpression(source), { source, resolve, explain: String });
  return [
    ...evaluatorOf(graph, [root, ...['a', 'b'].flatMap((name) => graph.differentiate([root], resolve(name)!))])(values),
  ];
}

test.each([
  ['-a^2', -9],
  ['-3**2', -9],
  ['(-3)^2', 9],
  ['2^a^b', 512],
  ['2^-b^2', 1 / 16],
  ['a - b - 1', 0],
  ['a / b / 2', 0.75],
  ['1 + a * b', 7],
  ['min(a, b + 2) + max(-a, -b) + hypot(a, 4)', 6],
  ['.5e1 - -a', 8],
  ['4 * atan(1) / pi', 1],
  ['a > b && !(b == 3) ? 1 : 2', 1],
  ['if(a < b, 1, 2) # a note', 2],
])('%s is %f', (source, value) => expectClose(evaluate(source, 3, 2)[0], value, 1e-15));

test.each([
  ...[...FUNCTIONS].map(([name, { arity }]) => `${name}(${['a * b', 'b', 'a'].slice(0, arity)})`),
  'a / b - a^b',
  '-a + b',
])('the derivatives of %s match finite differences', (source) => {
  const [a, b] = [source.startsWith('acosh') ? 3 : 0.4, 0.7];
  const slope = (da: number, db: number) =>
    (evaluate(source, a + da, b + db)[0] - evaluate(source, a - da, b - db)[0]) / 2e-6;
  expectClose(evaluate(source, a, b).slice(1), [slope(1e-6, 0), slope(0, 1e-6)], 1e-7);
});

test('derivatives stay finite at a power of 0, past an overflow, and beside a branch that is not taken', () => {
  expect(
    [evaluate('a^b', 0, 2), evaluate('1 / (1 + exp(a * b))', 40, 40), evaluate('if(a > 0, b, sqrt(-a))', 1, 2)]
      .flat()
      .map(Math.abs),
  ).toEqual([0, 0, 0, 0, 0, 0, 2, 0, 1]);
});

const data = { x: [1, 2, 3], 'flow rate': [2, 4, 6.1], kind: ['p', 'q', 'p'] };

test.each([
  ['`flow rate` ~ a * (x + 1', /character 25: \) should come here, but it ends.\n.*\n {26}\^/],
  ['`flow rate` ~ a x', /character 17: an operator such as \*/],
  ['`flow rate` ~ a * xx', /"xx" is neither a column nor a parameter. Did you mean "x"/],
  ['flow ~ a * x', /"flow" is no column.*Did you mean "flow rate"/],
  ['`flow rate` ~ a * exq(x)', /no function "exq". Did you mean "exp"/],
  ['`flow rate` ~ constructor(a)', /no function "constructor"/],
  ['`flow rate` = a * x', /is a column. To fit to it, write ~/],
  ['`flow rate` ~ a * (0 < x < 2)', /cannot be chained/],
  [`x ~ ${'('.repeat(300)}a`, /deeper than the limit of 200/],
  [`x ~ a${'+1'.repeat(5000)}`, /deeper than the limit/],
  [`x ~ a${' '.repeat(20_000)}`, /limit is 20,000 characters/],
])('a faulty formula is explained (%#)', async (formula, message) => {
  await expectReject(calibrate(formula, data, { start: { a: 1 } }), 'INVALID_FORMULA', message);
});

test('any text ends in a result or in an error of ours', async () => {
  const shards = [
    ...'aaxxt()()+-*/^~=,;?:<!\'"`\n 012.',
    '**',
    'exp(',
    'if(',
    'kind == "p"',
    '`flow rate`',
    "z' = ",
    'z(0) = ',
    'z',
    '1e400',
    '__proto__',
  ];
  const outcomes = new Set();
  for (let seed = 0; seed < Number(process.env.RUNS ?? 4000); seed++) {
    const g = generator(seed);
    const formula =
      g.pick(['', 'x ~ a', '`flow rate` ~ a * ', "x' = a; x(0) = 1"]) +
      Array.from({ length: g.int(0, 6) }, () => g.pick(shards)).join('');
    const outcome = await calibrate(
      formula,
      { ...data, t: [0, 1, 2] },
      { start: { a: 1 }, restarts: 0, maxEvaluations: 10 },
    ).then(
      () => 'result',
      (error) => (error instanceof SurrofitError ? 'ours' : `${formula}: ${error.stack}`),
    );
    outcomes.add(outcome);
  }
  expect([...outcomes].sort()).toEqual(['ours', 'result']);
});
