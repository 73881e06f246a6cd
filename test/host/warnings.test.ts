import { currentTurn, warningCount, warnOnce } from '../../lib/host/warnings.js';

describe('warnOnce', () => {
  const original = process.emitWarning;
  let given: unknown[];
  beforeEach(() => {
    given = [];
    process.emitWarning = (message: unknown) => void given.push(message);
  });
  afterEach(() => {
    process.emitWarning = original;
  });

  it('gives each message once in a process', () => {
    for (const message of ['a', 'b', 'a']) warnOnce('UNITS', message);
    expect(given).toEqual(['a', 'b']);
  });

  it('gives a message once in each scope, and counts by code', () => {
    const first = {};
    const second = {};
    for (const scope of [first, first, second]) warnOnce('UNITS', 'a', scope);
    warnOnce('UNITS', 'b', first);
    expect(given).toEqual(['a', 'a', 'b']);
    expect(warningCount('UNITS', first)).toBe(2);
    expect(warningCount('CONTEXT', first)).toBe(0);
  });

  it('forgets the warnings of a turn of the event loop in the next', async () => {
    warnOnce('PRECISION', 'a', currentTurn());
    await Promise.resolve();
    warnOnce('PRECISION', 'a', currentTurn());
    expect(given).toEqual(['a']);
    await new Promise(setImmediate);
    warnOnce('PRECISION', 'a', currentTurn());
    expect(given).toEqual(['a', 'a']);
  });
});
