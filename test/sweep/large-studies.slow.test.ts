import v8 from 'node:v8';
import { Study, sweep } from '../../lib/index.js';
import { SearchSpace } from '../../lib/space/space.js';
import { ParetoFront } from '../../lib/sweep/pareto-front.js';
import { prunerOf } from '../../lib/sweep/pruning.js';
import type { RankedTrial } from '../../lib/sweep/ranking.js';
import { ObservationSelector } from '../../lib/sweep/samplers/observations.js';
import { expectReject, forAll, generator, generators } from '../helpers.js';

jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
const upTo = (count: number) => Array.from({ length: count }, (_, at) => at);

test('the front is what comparing all pairs gives, with ties and in any order of ending', () => {
  forAll(
    generators,
    (seed) => {
      const random = generator(seed);
      const objectives = random.int(1, 4);
      // Near a plane, so that the front is large.
      const trials = random.shuffled(upTo(300)).map((number) => {
        const free = upTo(objectives - 1).map(() => random.int(0, objectives === 2 ? 150 : 12));
        return { number, losses: [...free, random.int(0, 3) - free.reduce((a, b) => a + b, 0)] };
      });
      const beats = (a: RankedTrial, b: RankedTrial) =>
        a.losses.every((loss, at) => loss <= b.losses[at]) &&
        (a.losses.some((loss, at) => loss < b.losses[at]) || a.number < b.number);
      const front = new ParetoFront();
      const kept = new Set<RankedTrial>();
      for (const trial of trials) {
        if (!front.admits(trial)) continue;
        kept.add(trial);
        for (const beaten of front.add(trial)) kept.delete(beaten);
      }
      const numbers = (some: Iterable<RankedTrial>) => Array.from(some, ({ number }) => number).sort();
      const expected = numbers(trials.filter((trial) => !trials.some((other) => beats(other, trial))));
      expect([numbers(front.members()), numbers(kept)]).toEqual([expected, expected]);
    },
    12,
  );
});

test("a pruner's bar is the order statistic that sorting gives", () => {
  const random = generator(3);
  const median = prunerOf('', { kind: 'median', minTrials: 1 }, 1);
  const halving = prunerOf('', { kind: 'halving', factor: 4 }, 1);
  const sorted: number[] = [];
  for (let count = 1; count <= 100; count++) {
    const loss = random.int(1, 40);
    for (const pruner of [median, halving]) pruner.observe({ state: 'complete', reports: [[1, loss]] } as any);
    sorted.push(loss);
    sorted.sort((a, b) => a - b);
    expect(median.thresholds()).toEqual([[1, (sorted[(count - 1) >> 1] + sorted[count >> 1]) / 2]]);
    expect(halving.thresholds()).toEqual([[1, sorted[Math.max(0, ((count + 1) >> 2) - 1)]]]);
  }
});

describe('the trials that TPE learns from', () => {
  const points = upTo(6000).map((number) => Float64Array.of(number));
  const numbersOf = ({ points }: { points: readonly Float64Array[] }) => points.map(([number]) => number);

  test('start with the best of all, however long ago those ended', () => {
    const random = generator(1);
    const completed = points.map((_, number) => ({ number, losses: [random.unit()] }));
    const best = completed.toSorted((a, b) => a.losses[0] - b.losses[0]).map(({ number }) => number);
    expect(numbersOf(new ObservationSelector(1).select(points, completed)).slice(0, 25)).toEqual(best.slice(0, 25));
  });

  test('keep the ends of a front, are the same after resuming, and cost no more in a larger study', () => {
    let reads = 0;
    const completed = points.map((_, number) => {
      const place = number < 2 ? number : (number * 0.618034) % 1;
      const losses = [place, -place];
      return {
        number,
        get losses() {
          reads++;
          return losses;
        },
      };
    });
    const selector = new ObservationSelector(2);
    const costAt = (count: number) => {
      selector.select(points.slice(0, count - 1), completed.slice(0, count - 1));
      reads = 0;
      selector.select(points.slice(0, count), completed.slice(0, count));
      return reads;
    };
    const early = costAt(1200);
    expect(costAt(3200)).toBeLessThan(1.5 * early);
    const all = [points.slice(0, 3300), completed.slice(0, 3300)] as const;
    const numbers = numbersOf(selector.select(...all));
    expect(numbers.slice(0, 2)).toEqual([0, 1]);
    expect(numbersOf(new ObservationSelector(2).select(...all))).toEqual(numbers);
  });
});

test('a conditional space has as many configurations as its grid lists', () => {
  forAll(generators, (seed) => {
    const random = generator(seed);
    const ranges = upTo(6).map((at) => {
      const parents = upTo(at).filter(() => random.unit() < 0.3);
      const when = Object.fromEntries(parents.map((parent) => [`p${parent}`, random.pick([0, 1, [0, 1]])]));
      return [`p${at}`, { integer: [0, random.int(1, 2)], when }];
    });
    const space = new SearchSpace('test', Object.fromEntries(random.shuffled(ranges)));
    expect(space.size()).toBe([...space.grid()].length);
  });
});

test('thirty switches with an option each are counted without being listed', () => {
  const switches = upTo(30).map((at) => [`on${at}`, { choice: [false, true] }]);
  const options = upTo(30).map((at) => [`level${at}`, { integer: [1, 2], when: { [`on${at}`]: true } }]);
  expect(new Study({ space: Object.fromEntries([...switches, ...options]), sampler: 'grid' }).size).toBe(3 ** 30);
});

test('a grid of 10¹⁸ points stops with a notice before it fills the memory', async () => {
  const heap = jest.spyOn(v8, 'getHeapStatistics').mockReturnValue({ heap_size_limit: 2e5 } as any);
  const range = { integer: [1, 1e9] } as const;
  const study = await sweep({ space: { a: range, b: range }, sampler: 'grid', objective: ({ b }) => -b });
  heap.mockRestore();
  expect(study.notices[0]).toMatch(/stops at 1\d\d trials.*max-old-space-size/);
  expect(study.best.params).toEqual({ a: 1, b: study.trials.length });
});

test('a billion workers are refused', async () => {
  const options = { space: { a: [0, 1] }, objective: () => 0, trials: 1e9, workers: 1e9 };
  await expectReject(sweep(options), 'INVALID_OPTION', /workers must be at most/);
});
