import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Study } from '../../lib/index.js';
import { Journal } from '../../lib/run/journal/journal.js';
import { expectThrow, scratch } from '../helpers.js';

const path = scratch();
const terms = { study: 'design', evaluation: 'run' };

test('another kind of study has a journal of its own, which a sweep refuses', () => {
  const journal = new Journal(path('runs'), terms);
  journal.writeHeader({ solver: 'beam' });
  journal.append({ start: 0 });
  expectThrow(() => new Journal(path('runs'), terms), 'JOURNAL_LOCKED', /another design in this process/);
  journal.file.close();

  const header = '{"format":"surrofit-design","version":2,"solver":"beam"}';
  const checksum = createHash('sha256').update(header).digest('hex').slice(0, 16);
  expect(readFileSync(path('runs'), 'utf8').split('\n')[0]).toBe(`${header.slice(0, -1)},"checksum":"${checksum}"}`);
  const { file } = new Journal(path('runs'), terms);
  file.close();
  expect(file.content.entries).toEqual([[2, { start: 0 }]]);
  expectThrow(() => new Study({ space: { a: [0, 1] }, journal: path('runs') }), 'INVALID_JOURNAL', /not a sweep's/);
});
