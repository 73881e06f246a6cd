import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readConfig } from '../../lib/cli/commands/sweep-config.js';
import { readTable } from '../../lib/index.js';
import { tuningOf } from '../../lib/sweep/estimators/tuning.js';
import { expectReject, expectThrow, root, scratch } from '../helpers.js';

const path = scratch();
const read = (content: string | Buffer) => (writeFileSync(path('config'), content), readConfig(path('config')));
const YAML = 'data: mixes.csv\ntarget: béton\nspace:\n  rate: { log: [1e-4, 0.1] }\n';

test('JSON and YAML give the same, however they were saved, with paths from the file', async () => {
  const json = JSON.stringify(
    { data: 'mixes.csv', target: 'béton', space: { rate: { log: [1e-4, 0.1] } } },
    null,
    '\t',
  );
  for (const text of [json, YAML])
    for (const content of [text, `\ufeff${text.replaceAll('\n', '\r\n')}`, Buffer.from(`\ufeff${text}`, 'utf16le')])
      expect(await read(content)).toEqual({
        data: path('mixes.csv'),
        model: { target: 'béton', key: 0 },
        search: { space: { rate: { log: [1e-4, 0.1] } }, key: 0 },
      });
});

test.each([
  [`${YAML}trails: 5`, /no option "trails". Did you mean "trials"/],
  [`${YAML}target: other`, /keys must be unique at line 5/],
  [`${YAML}trials:`, /"trials" has no value/],
  [`${YAML}direction: maximize`, /only for a sweep with an objective/],
  [`${YAML}seed: !!js/function x`, /not valid JSON or YAML/],
  ['{"data": "a.csv", "target": "y"', /not valid JSON or YAML/],
  ['data: a.csv', /"target" is missing/],
  ['', /must be an object/],
])('%j is refused', (text, message) => expectReject(read(text), 'INVALID_OPTION', message));

test('a space is checked against the model before any trial', async () => {
  const table = await readTable(join(root, 'datasets/concrete.csv'));
  const tune = (space: any, rest = {}) => tuningOf('config', table, { target: 'strength', ...rest }, { space });
  expectThrow(() => tune({ depth: [2, 6] }, { model: 'boosting' }), 'INVALID_OPTION', /depth must be an integer/);
  expectThrow(() => tune({ kernel: 'matern32' }, { model: 'mlp' }), 'INVALID_OPTION', /has no option "kernel"/);
  expectThrow(() => tune({ steps: 5 }, { model: 'mlp', steps: 9 }), 'INVALID_OPTION', /both set and in the space/);
  const model = { choice: ['gp', 'mlp'] };
  expect(tune({ model, steps: 5 }).notices.join()).toMatch(/Part of the space is not valid/);
  expect(tune({ model, steps: { choice: [5], when: { model: 'mlp' } } }).notices).toEqual([]);
});
