import { COMMANDS } from '../../lib/cli/commands.js';
import { helpOn } from '../../lib/cli/help.js';
import { parse } from '../../lib/cli/parser.js';
import { commandIn } from '../../scripts/promises/commands.js';
import { expectReject } from '../helpers.js';

const request = (line: string): Promise<any> => parse(line.split(' '));

test.each([
  ['inspect - -5 007', { positionals: ['-', '-5', '007'], json: false }],
  ['--json --skip 1e1 inspect a', { positionals: ['a'], json: true, read: { skip: 10 } }],
  ['inspect --json true true', { positionals: ['true'], json: true }],
  ['inspect a --json --json=false', { json: false }],
  ['inspect a --json=yes', { json: true }],
  ['inspect a --na -999 --na -1e3 --na=-x --na a,b --na -', { read: { na: ['-999', '-1e3', '-x', 'a,b', '-'] } }],
  ['inspect a --header 3 --sheet 3 --units false', { read: { header: 3, sheet: '3', units: false } }],
  ['inspect a --header true --delimiter \\t', { read: { header: true, delimiter: 'tab' } }],
  ['inspect a --names a,b --names c --types text', { read: { names: ['a', 'b', 'c'], types: 'text' } }],
  ['inspect a --types a,b=text,c=date', { read: { types: { 'a,b': 'text', c: 'date' } } }],
  ['export m --meanOnly --input-shape x=2,u=3x3', { meanOnly: true, options: { inputShape: { x: [2], u: [3, 3] } } }],
  ['export m --mean-only false --inputShape=scalar', { meanOnly: false, options: { inputShape: [] } }],
  ['fit a --target y --time-limit 2.5 --seed -3', { options: { budget: 2.5, key: -3 } }],
  ['fit a --target y --timeLimit=1 --set a=[1] --set b=c', { options: { budget: 1 }, set: { a: [1], b: 'c' } }],
  ['compare a --target y', { folds: 5, models: ['polynomial', 'gp', 'boosting', 'mlp', 'auto'] }],
  [
    'calibrate a --formula y~max(a,b) --bounds a=0:,b=-inf:1 --tied c=max(a,b),d=a',
    {
      formula: ['y~max(a,b)'],
      options: { bounds: { a: [0, Infinity], b: [-Infinity, 1] }, tied: { c: 'max(a,b)', d: 'a' } },
    },
  ],
])('"%s" is read', async (line, args) => expect((await request(line)).args).toMatchObject(args));

test('the library fills in the defaults of its own options', async () => {
  expect((await request('export m --to c')).args.options).toEqual({ to: 'c' });
});

test.each([
  ['help', 'overview'],
  ['nothing -h', 'overview'],
  ['fit help', 'help'],
  ['help fit', 'help'],
  ['fit --seed --version --help', 'help'],
  ['fit --version', 'version'],
  ['inspect help a', 'run'],
])('"%s" asks for %s', async (line, action) => expect((await request(line)).action).toBe(action));

test.each([
  ['fti a', /Unknown command: fti. Did you mean "fit"/],
  ['constructor', /Unknown command/],
  ['predict m', /Missing required argument: <data>/],
  ['sweep a b', /Unknown argument: b/],
  ['inspect a --shet 1', /Unknown argument: shet. Did you mean "sheet"/],
  ['calibrate a --formula f --solver stiff', /Unknown argument: solver/],
  ['inspect a --sheet --json', /--sheet needs a value/],
  ['inspect a --sheet=', /--sheet takes one value/],
  ['inspect a --skip -1', /--skip must be an integer of at least 0/],
  ['inspect a --header maybe', /--header must be true or false, or an integer/],
  ['fit a --target y --budget 1 --time-limit 2', /--budget takes one value/],
  ['calibrate a --formula f --start a=1 --start a=2', /--start names "a" twice/],
  ['worker --queue q redis://me:secret@host', /argument: redis:\/\/host\n/],
])('"%s" is refused', (line, message) => expectReject(request(line), 'INVALID_OPTION', message));

test.each(Object.keys(COMMANDS))('the help on %s describes the positionals of its usage', async (name) => {
  const { command } = await request(`${name} --help`);
  const { positionals } = commandIn(helpOn(name as any, command));
  expect(Object.keys(command.positionals ?? {})).toEqual(positionals.map((each: any) => each.name));
});
