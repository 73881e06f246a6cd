import { createHash } from 'node:crypto';
import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { save, Study, sweep } from '../../lib/index.js';
import { decodeJournal } from '../../lib/run/journal/format.js';
import { SWEEP_TERMS } from '../../lib/sweep/trial.js';
import { expectReject, expectThrow, fixturePath, scratch } from '../helpers.js';

const path = scratch();
jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
const space = { gain: [0, 1] } as const;
const run = (name: string, trials: number, objective: any = ({ gain }: any) => ({ value: 1 + gain, note: 'é' })) =>
  sweep({ space, objective, trials, journal: path(name) });
const open = (content: string | Uint8Array) => {
  writeFileSync(path('copy'), content);
  const study = new Study({ space, journal: path('copy') });
  study.close();
  return study;
};
const textOf = (name: string) => readFileSync(path(name), 'utf8');

let whole: string;
let lines: string[];
beforeAll(async () => {
  await run('whole', 2);
  whole = textOf('whole');
  lines = whole.split('\n').slice(0, -1);
});

/** The changes of one bit, from the byte `from` on, whose error does not name their line. */
function unnoticedFlips(bytes: Buffer, from = 0) {
  const missed = [];
  for (let at = from; at < bytes.length; at++) {
    const line = bytes.toString('latin1', 0, at).split('\n').length;
    for (const bit of [0, 1 + (at % 7)]) {
      const changed = Buffer.from(bytes);
      changed[at] ^= 1 << bit;
      let message = 'no error';
      try {
        decodeJournal({ path: 'file', terms: SWEEP_TERMS }, changed);
      } catch (error: any) {
        message = error.message;
      }
      if (!new RegExp(`damaged at line ${line}\\b.*Restore it`).test(message)) missed.push([at, bit, message]);
    }
  }
  return missed;
}

test('each line is JSON, and has the checksum that the manual specifies', () => {
  let previous = '';
  for (const line of lines) {
    const { checksum, ...entry } = JSON.parse(line);
    const hash = createHash('sha256').update(previous + JSON.stringify(entry));
    expect(checksum).toBe(hash.digest('hex').slice(0, 16));
    previous = checksum;
  }
  expect(JSON.parse(lines[0]).version).toBe(2);
});

test('a changed bit in any byte is an error that names its line', () => {
  expect(unnoticedFlips(Buffer.from(whole))).toEqual([]);
});

test('a line that is lost, repeated or moved is an error that names its place', () => {
  const expectDamage = (changed: string[], line: number) =>
    expectThrow(() => open(`${changed.join('\n')}\n`), 'INVALID_JOURNAL', new RegExp(`damaged at line ${line}:`));
  for (const [at, line] of lines.entries()) {
    expectDamage(lines.toSpliced(at, 0, line), at + 2);
    if (at === lines.length - 1) continue;
    expectDamage(lines.toSpliced(at, 1), at + 1);
    expectDamage(lines.toSpliced(at, 2, lines[at + 1], line), at + 1);
  }
});

test.each([
  ['a digit', '"value":1.', '"value":0.'],
  ['a quote', '"state"', '"state'],
  ['its checksum', /,"checksum":"\w+"/, ''],
])('a whole last line with a change in %s is not taken for torn, and is left alone', (_, before, after) => {
  for (const end of ['', '\n']) {
    const content = lines.with(-1, lines.at(-1)!.replace(before, after)).join('\n') + end;
    expectThrow(() => open(content), 'INVALID_JOURNAL', /damaged at line 6/);
    expect(textOf('copy')).toBe(content);
  }
});

test('the remedy works: without the damaged line and those after it, the sweep ends as it did', async () => {
  writeFileSync(path('mended'), `${lines.slice(0, 3).join('\n')}\n`);
  expect((await run('mended', 2)).table().toRecords()).toEqual(open(whole).table().toRecords());
});

test.each<[string, (text: string) => string]>([
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['CR', (text) => text.replaceAll('\n', '\r')],
  ['a byte order mark', (text) => `\ufeff${text}`],
  ['blank lines and spaces', (text) => `\n${text.replaceAll('\n', ' \t\n\n ')}`],
  ['no last line break', (text) => text.trimEnd()],
  ['CRLF, a byte order mark and a torn line', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}{"start":2,"pa`],
  ['the zeros that a power cut leaves', (text) => text + '\0'.repeat(40)],
])('saved with %s, it opens whole and goes on', async (_, change) => {
  writeFileSync(path('saved'), change(whole));
  const { trials } = await run('saved', 3);
  expect(trials.slice(0, 2)).toEqual(open(whole).trials);
  expect(open(textOf('saved')).trials).toEqual(trials);
});

test('saved as UTF-16, it is refused with the remedy', () => {
  expectThrow(() => open(Buffer.from(`\ufeff${whole}`, 'utf16le')), 'INVALID_JOURNAL', /UTF-16.*Save it as UTF-8/);
});

test('version 1 keeps its lines, and the checksums of the new ones cover those too', async () => {
  const old = readFileSync(fixturePath('journal-models-v1.jsonl'), 'utf8');
  writeFileSync(path('old'), old);
  expect((await run('old', 3)).best.value).toBe(0.25);
  const resumed = textOf('old');
  expect(resumed.startsWith(old)).toBe(true);
  expect(unnoticedFlips(Buffer.from(resumed), old.length)).toEqual([]);
  const changed = resumed.replace('"value":0.5', '"value":0.1');
  expectThrow(() => open(changed), 'INVALID_JOURNAL', /line 7, or in one of the lines 1 to 6/);

  // An older release may add to it again.
  writeFileSync(path('old'), `${resumed}{"start":3,"params":{"gain":0.125}}\n`);
  await run('old', 4);
  expect(open(textOf('old')).trials[3].value).toBe(1.125);
});

test('a line of version 1 that makes no sense is an error too', () => {
  const old = readFileSync(fixturePath('journal-models-v1.jsonl'), 'utf8');
  for (const line of ['{"enqueue":{"gain":7}}', '{"start":0,"params":{"gain":0.5}}', '{"finish":5}'])
    expectThrow(() => open(`${old}${line}\n`), 'INVALID_JOURNAL', /damaged at line 7: it does not fit/);
});

test("a model file that is changed, missing or another's is an error", async () => {
  const { best } = await run('models', 2, ({ gain }: any) => ({ value: gain, model: Float64Array.of(gain) }));
  const file = path(`models.${best.number}.safetensors`);
  const load = async () => (await run('models', 2)).loadModel();
  expect(await load()).toEqual(Float64Array.of(best.value!));
  const bytes = readFileSync(file);
  bytes[bytes.length - 1] ^= 1;
  writeFileSync(file, bytes);
  await expectReject(load(), 'INVALID_MODEL_FILE', /does not match its checksum/);
  await save(Float64Array.of(7), path('other'));
  copyFileSync(path('other'), file);
  await expectReject(load(), 'INVALID_MODEL_FILE', /is not the model that trial \d returned/);
  rmSync(file);
  await expectReject(load(), 'FILE_ACCESS', /no such file.*Restore it/);
});
