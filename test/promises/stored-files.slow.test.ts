import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as surrofit from '../../lib/index.js';
import * as registry from '../../lib/store/registry.js';
import { MODELS } from '../../lib/surrogate/learners/registry.js';
import { storedFilesIn } from '../../scripts/promises/checksums.js';
import { observe, STORED_FILES } from '../../scripts/promises/stored-files.js';
import { fixture, fixturePath, root } from '../helpers.js';

jest.mock('../../lib/store/registry.js', () => {
  const actual = jest.requireActual('../../lib/store/registry.js');
  return { ...actual, registerModule: jest.fn(actual.registerModule) };
});
jest.spyOn(process, 'emitWarning').mockImplementation(() => {});

const build = { surrofit, binary: join(root, 'bin/surrofit.js') };
const stored: string[] = storedFilesIn(fixturePath(''));
/** The structure of a model file is JSON inside a JSON string. */
const structures = stored.map((name) => readFileSync(fixturePath(name), 'latin1').replaceAll('\\"', '"')).join();

/** Networks are float32, whose sums may be taken in another order. Calibrations are float64, with derivatives by differences. */
const toleranceFor = (name: string) =>
  /^(?:calibration|laws|chains|history|surrogate|command|journal-command)/.test(name) ? 1e-7 : 2e-5;

/** Where `actual` departs from `recorded`. An object may have gained members. */
function differences(actual: any, recorded: any, tolerance: number, place = ''): string[] {
  const differs = [`${place} is ${JSON.stringify(actual)}, and was ${JSON.stringify(recorded)}`];
  if (typeof recorded === 'number')
    return typeof actual === 'number' && Math.abs(actual - recorded) <= tolerance * (Math.abs(recorded) + 0.01)
      ? []
      : differs;
  if (typeof recorded !== 'object' || recorded === null) return actual === recorded ? [] : differs;
  if (typeof actual !== 'object' || actual === null || actual.length !== recorded.length) return differs;
  return Object.keys(recorded).flatMap((key) => differences(actual[key], recorded[key], tolerance, `${place}.${key}`));
}

test.each(Object.keys(STORED_FILES))('%s gives what it gave when it was released', async (name) => {
  const actual = await observe(build, fixturePath(''), name);
  expect(differences(actual, fixture(`promises/numbers/${name}.json`), toleranceFor(name))).toEqual([]);
});

test.each([
  [{ mean: [1.0001, 2] }],
  [{ mean: [1, NaN] }],
  [{ mean: [1, '2'] }],
  [{ mean: [1, 2, 3] }],
  [{ mean: null }],
  [{}],
])('%j is told from the record', (actual) => expect(differences(actual, { mean: [1, 2] }, 2e-5)).toHaveLength(1));

test('every stored file is read', () => {
  const names = Object.keys(STORED_FILES);
  expect(stored.filter((file) => !names.some((name) => file.startsWith(name)))).toEqual([]);
});

test('every class that can be saved is in a stored file', () => {
  const names = jest
    .mocked(registry.registerModule)
    .mock.calls.map(([moduleClass]) => registry.storedName(moduleClass.prototype));
  expect(names).toContain('surrofit.Surrogate');
  expect(names.filter((name) => !structures.includes(`"class":"${name}"`))).toEqual([]);
});

test('every kind of regression model is in a stored file', () => {
  expect(MODELS.filter((kind) => !structures.includes(`["model","${kind}"]`))).toEqual([]);
});
