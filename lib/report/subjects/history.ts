import { SurrofitError } from '../../base/errors.js';
import { counted } from '../../base/text.js';
import type { History } from '../../fit/history.js';
import type { Content, Figure } from '../content.js';
import { rounded } from '../wording.js';
import { lossChart } from './charts.js';

export function historyContent({ steps, loss, valLoss, metrics, valMetrics, engineNotes }: History): Content {
  if (steps.length === 0) throw new SurrofitError('INVALID_DATA', 'The history has no entries yet.');
  const figureOf = (name: string, training: number[] = [], validation: number[] = []): Figure => ({
    kind: 'loss',
    of: [name],
    title: name,
    chart: () => lossChart('Steps', name, steps, { Training: training, Validation: validation }),
  });
  const names = [...new Set([...Object.keys(metrics), ...Object.keys(valMetrics)])];
  const others = names.map((name) => figureOf(name, metrics[name], valMetrics[name]));
  const validated = Number.isFinite(valLoss.at(-1))
    ? `and ${rounded(valLoss.at(-1))} on the validation data`
    : 'and there is no validation data';
  return {
    title: 'Training history',
    verdict: [
      `After ${counted(steps.at(-1)!, 'step')}, the loss is ${rounded(loss.at(-1))} on the training data, ${validated}.`,
    ],
    sections: [{ heading: 'Curves', figures: [figureOf('loss', loss, valLoss), ...others] }],
    notices: engineNotes,
    key: null,
    data: [],
  };
}
