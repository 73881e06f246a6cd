import { counted } from '../../base/text.js';
import type { Chains } from '../../calibrate/inference/chains.js';
import { tabulate } from '../../numeric/points.js';
import { momentsOf } from '../../table/encoding/scaling.js';
import type { Chart, Figure, Section } from '../content.js';
import { estimateCells, rounded } from '../wording.js';

const BINS = 30;
const MAX_PAIRED = 8;

function histogramOf(name: string, values: Float64Array): Chart {
  const { min, max } = momentsOf(values);
  const shares = new Float64Array(BINS + 1);
  for (const value of values)
    shares[Math.min(BINS - 1, Math.floor((BINS * (value - min)) / (max - min || 1)))] += 1 / values.length;
  const x = tabulate(BINS + 2, (at) => min + ((max - min) * Math.max(0, at - 1)) / BINS);
  return {
    x: { name },
    y: { name: 'Share of the samples', type: 'share' },
    layers: [{ mark: 'steps', x, y: [0, ...shares], colour: 0 }],
  };
}

export function posteriorSection(chains: Chains): Section {
  const { names } = chains;
  const samples = chains.samples.flat();
  const columns = names.map((_, at) => Float64Array.from(samples, (sample) => sample[at]));
  const single = names.map((name, at): Figure => ({
    kind: 'posterior',
    of: [name],
    title: name,
    chart: () => histogramOf(name, columns[at]),
  }));
  const pairs = names.slice(0, MAX_PAIRED).flatMap((y, j) =>
    names.slice(0, j).map((x, i): Figure => ({
      kind: 'posterior',
      of: [x, y],
      title: `${y} against ${x}`,
      chart: () => ({
        x: { name: x },
        y: { name: y },
        layers: [{ mark: 'dots', x: columns[i], y: columns[j], colour: 0 }],
      }),
    })),
  );
  return {
    heading: 'Posterior',
    text: `From ${counted(samples.length, 'sample')}.${names.length > MAX_PAIRED ? ` Only the first ${MAX_PAIRED} parameters are shown in pairs.` : ''}`,
    table: [
      ['Parameter', 'Median', 'Std. deviation', '95% from', 'to', 'R-hat', 'Effective samples'],
      ...Object.entries(chains.summary()).map(([name, { median, std, lower, upper, rHat, ess }]) =>
        [name, estimateCells(median, std, lower, upper), rounded(rHat), rounded(ess)].flat(),
      ),
    ],
    figures: [...single, ...pairs],
  };
}
