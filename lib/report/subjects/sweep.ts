import { counted } from '../../base/text.js';
import { canonical, type Dimension } from '../../space/dimension.js';
import type { Study } from '../../sweep/study.js';
import { countsByState, shortText } from '../../sweep/table.js';
import type { Trial } from '../../sweep/trial.js';
import { type Axis, cautions, type Content, type Figure, type Layer, type Section } from '../content.js';
import { amount, axisName, listed, type Quantity, rounded } from '../wording.js';
import { axisFor, barChart } from './charts.js';

/** For a sweep whose objective is known: what its value is, and on which rows. */
export interface Scoring extends Quantity {
  rows: string;
}

const LEADERS = 10;

const scoresOf = (trials: readonly Trial[], objective: string): number[] =>
  trials.map(({ metrics }) => metrics[objective] as number);

function parameterFigure(
  { name, choices, isLog, range }: Dimension,
  trials: Trial[],
  objective: string,
  y: Axis,
  best: Trial,
): Figure {
  const own = trials.filter(({ params }) => Object.hasOwn(params, name));
  const indices = choices && new Map(choices.map((choice, index) => [canonical(choice), index]));
  // Trials that share a choice are set a little apart.
  const positionOf = ({ params, number }: Trial): number =>
    indices ? indices.get(canonical(params[name]))! + 0.3 * (((number * 0.618) % 1) - 0.5) : (params[name] as number);
  const dots = (some: Trial[], colour: number, label: string): Layer => ({
    mark: 'dots',
    x: some.map(positionOf),
    y: scoresOf(some, objective),
    colour,
    label,
  });
  const type = isLog || 'log' in range ? 'log' : 'integer' in range ? 'integer' : undefined;
  const others = own.filter((trial) => trial !== best);
  const layers = [dots(others, 0, 'Complete trial'), ...(own.includes(best) ? [dots([best], 1, 'Best')] : [])];
  const x: Axis = { name, labels: choices?.map(shortText), type };
  return { kind: 'parameter', of: [name, objective], title: name, chart: () => ({ x, y, layers }) };
}

function sectionsOn(
  study: Study,
  complete: Trial[],
  [objective, sign]: Study['objectives'][number],
  quantity: Quantity,
): Section[] {
  const scores = scoresOf(complete, objective);
  const x = complete.map(({ number }) => number);
  const y = axisFor(axisName(quantity), scores);
  let leader = 0;
  const bests = scores.map((score, at) => scores[(leader = sign * score < sign * scores[leader] ? at : leader)]);
  const progress: Figure = {
    kind: 'best',
    of: [objective],
    title: 'Best so far',
    chart: () => ({
      x: { name: 'Trial', type: 'integer' },
      y,
      layers: [
        { mark: 'dots', x, y: scores, colour: 0, label: 'Complete trial' },
        { mark: 'steps', x, y: bests, colour: 1, label: 'Best so far' },
      ],
    }),
  };
  const shares = Object.entries(study.importances(objective)) as [string, number][];
  const caption = 'Over the whole space, by a model of the trials.';
  const importance: Figure = {
    kind: 'importance',
    of: [objective],
    title: 'Importance of the parameters',
    chart: () => barChart(`Share in the variation of ${quantity.name}`, shares, caption, 'share'),
  };
  const varied = study.space.dimensions.filter(
    ({ name, levels }) => levels > 1 && complete.some(({ params }) => Object.hasOwn(params, name)),
  );
  const figures = varied.map((each) => parameterFigure(each, complete, objective, y, complete[leader]));
  return [
    {
      heading: `The search for the ${sign > 0 ? 'least' : 'highest'} ${quantity.name}`,
      text: shares.length > 0 ? undefined : 'The trials are too few, or too noisy, to tell which parameters matter.',
      figures: shares.length > 0 ? [progress, importance] : [progress],
    },
    ...(figures.length > 0 ? [{ heading: `${quantity.name} against each parameter`, figures }] : []),
  ];
}

function frontFigure([[first], [second]]: Study['objectives'], complete: Trial[], front: Trial[]): Figure {
  const dots = (trials: Trial[], label: string, colour?: number): Layer => ({
    mark: 'dots',
    x: scoresOf(trials, first),
    y: scoresOf(trials, second),
    label,
    colour,
  });
  return {
    kind: 'front',
    of: [first, second],
    title: `${second} against ${first}`,
    chart: () => ({
      x: axisFor(first, scoresOf(complete, first)),
      y: axisFor(second, scoresOf(complete, second)),
      layers: [dots(complete, 'Complete trial'), dots(front, 'On the front', 1)],
    }),
  };
}

export function sweepContent(study: Study, scoring?: Scoring): Content {
  const { best, front, trials, objectives, space, store, origin } = study;
  const complete = trials.filter(({ state }) => state === 'complete');
  const isFront = objectives.length > 1;
  const quantities = objectives.map(([name]) => scoring ?? { name });
  const ranked = store.ranked().slice(0, LEADERS);
  const leaders = isFront ? front : ranked.map(({ number }) => trials[number]);
  const params = Object.entries(best.params).map(([name, value]) => `${name} = ${shortText(value)}`);
  const atEdge = space.dimensions.filter(({ name, choices, levels, ...scale }) => {
    const place =
      Object.hasOwn(best.params, name) && !choices && levels > 3 ? scale.positionOf(best.params[name]) : 0.5;
    return Math.min(place, 1 - place) < Math.max(0.02, 0.6 / levels);
  });
  return {
    title: `Sweep of ${listed(space.names.length > 4 ? [counted(space.names.length, 'parameter')] : space.names)}`,
    verdict: [
      isFront
        ? `The Pareto front has ${counted(front.length, 'trial')}: no other does as well in ${listed(objectives.map(([name]) => name))} together.`
        : `The best ${quantities[0].name} is ${amount(best.value!, quantities[0])}${scoring ? `, on ${scoring.rows}` : ''}. It is that of trial ${best.number}, with ${listed(params)}.`,
      `There are ${counted(trials.length, 'trial')}: ${listed(countsByState(trials))}. The best of many noisy values is somewhat optimistic.`,
      ...cautions(
        atEdge.length > 0 &&
          !isFront &&
          `The best trial is at an end of the range of ${listed(atEdge.map(({ name }) => name))}, so a wider one may do better.`,
      ),
    ],
    sections: [
      {
        heading: isFront ? 'The Pareto front' : 'The leading trials',
        table: [
          ['Trial', ...quantities.map(axisName), ...space.names],
          ...leaders.map(({ number, metrics, params: own }) => [
            String(number),
            ...objectives.map(([name]) => rounded(metrics[name] as number, 5)),
            ...space.names.map((name) => (Object.hasOwn(own, name) ? shortText(own[name]) : '')),
          ]),
        ],
        figures: isFront ? [frontFigure(objectives, complete, front)] : [],
      },
      ...objectives.flatMap((objective, at) => sectionsOn(study, complete, objective, quantities[at])),
    ],
    notices: study.notices,
    key: origin.key,
    settings: { space: space.describe(), sampler: origin.sampler ?? 'tpe' },
    data: origin.data === undefined ? [] : [['the data', origin.data]],
  };
}
