/** The models that are tried for a target, most promising first. */
import { SurrofitError } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { type Encoding, widthOf } from '../../table/encoding/encodings.js';
import { findNames } from '../../table/names.js';
import type { ModelKind } from '../kinds.js';
import { DEFAULTS, type RegressorOptions } from '../estimators/params.js';
import type { Warps } from './warp.js';

export interface Candidate {
  label: string;
  model: Exclude<ModelKind, 'auto'>;
  params: RegressorOptions & { signs?: number[]; isTamed?: boolean };
  /** Whether it learns the logarithm of the target, and those of which inputs. */
  isLog: boolean;
  warp: keyof Warps;
  /** Whether it is tried only if there is time left in a budget. */
  isExtra?: boolean;
}

export interface Situation {
  rows: number;
  encodings: readonly Encoding[];
  warps: Warps;
  /** Whether the target's logarithm must, may or cannot be taken. */
  log: 'always' | 'maybe' | 'never';
}

/** For each encoded input, the sign that its column has in `lists`. */
function signsOf(
  encodings: readonly Encoding[],
  lists: [option: string, names: readonly string[], sign: number][],
): number[] {
  const signs = encodings.map(() => 0);
  for (const [option, names, sign] of lists) {
    for (const at of findNames(
      'The list of inputs',
      encodings.map(({ name }) => name),
      names,
    )) {
      const each = encodings[at];
      const problem =
        each.type === 'category'
          ? 'holds categories'
          : signs[at]
            ? 'is named twice'
            : option === 'convex' && each.scale === 'log'
              ? 'has a log scale, which does not keep convexity'
              : undefined;
      if (problem) throw new SurrofitError('INVALID_OPTION', `${option}: the input ${quote(each.name)} ${problem}.`);
      signs[at] = sign;
    }
  }
  if (!signs.some(Boolean))
    throw new SurrofitError(
      'INVALID_OPTION',
      `Name at least one input in ${lists.map(([option]) => option).join(' or ')}.`,
    );
  return encodings.flatMap((each, at) => new Array<number>(widthOf(each)).fill(signs[at]));
}

function chosen(params: RegressorOptions, { encodings, log }: Situation): Candidate {
  const model = params.model as Candidate['model'];
  const numeric = encodings.flatMap(({ name, type }) => (type === 'category' ? [] : name));
  const signs =
    model === 'convex'
      ? signsOf(encodings, [['convex', params.convex ?? numeric, 1]])
      : model === 'monotonic'
        ? signsOf(encodings, [
            ['increasing', params.increasing ?? [], 1],
            ['decreasing', params.decreasing ?? [], -1],
          ])
        : undefined;
  const own = Object.fromEntries(
    Object.keys(DEFAULTS[model]).map((name) => [name, params[name as keyof RegressorOptions]]),
  );
  return { label: model, model, params: { ...own, signs }, isLog: log === 'always', warp: 'none' };
}

type Variant = [model: Candidate['model'], name: string, params: Candidate['params']];

function automatic({ budget, smooth }: RegressorOptions, { rows, warps, log }: Situation): Candidate[] {
  const size = rows <= 400 ? 'small' : rows <= 3000 ? 'medium' : 'large';
  const tuningRows = size === 'large' ? 600 : 1000;
  const gp: Variant = ['gp', '', { tuningRows }];
  const smoothGp: Variant = ['gp', 'squared-exponential', { tuningRows, kernel: 'squared-exponential' }];
  const roughGp: Variant = ['gp', 'matern32', { tuningRows, kernel: 'matern32' }];
  const boosting: Variant = ['boosting', '', {}];
  const shallow: Variant = ['boosting', 'depth 3', { depth: 3, learningRate: 0.1 }];
  const polynomial: Variant = ['polynomial', '', { isTamed: true }];
  const members = size === 'large' ? 5 : 10;
  const silu: Variant = ['ensemble', '', { members, activation: 'silu' }];
  const relu: Variant = ['ensemble', 'relu', { members, activation: 'relu', weightDecay: 0.1 }];
  const slow: Variant = ['boosting', 'slow', { learningRate: 0.015, trees: 8000, rowShare: 0.5 }];
  const wide: Variant = [
    'ensemble',
    'wide',
    { members, activation: 'silu', widthSizes: [128, 128, 128], steps: 20_000, learningRate: 0.003 },
  ];
  const plans: Record<typeof size, [plain: Variant[], logarithmic: Variant[]]> = {
    small: [
      [polynomial, gp, boosting, smoothGp, silu],
      [gp, smoothGp, polynomial],
    ],
    medium: [
      [polynomial, boosting, gp, relu],
      [gp, polynomial, boosting],
    ],
    large: [
      [polynomial, boosting, gp, relu],
      [gp, polynomial],
    ],
  };

  // A power law is a plane in the logarithms of both sides.
  const canTurn = log !== 'never' || warps.positive.length > 0;
  const candidateOf = ([model, name, params]: Variant, isTurned: boolean, isExtra = false): Candidate[] => {
    const isLog = log === 'always' || (isTurned && log === 'maybe');
    const warp =
      model === 'boosting' || (model === 'polynomial' && !isTurned) ? 'none' : isTurned ? 'positive' : 'skewed';
    const isSmooth = model !== 'boosting' && params.activation !== 'relu';
    if ((isTurned && !canTurn) || (smooth && model === 'boosting')) return [];
    if (smooth && !isSmooth) return candidateOf(silu, isTurned, isExtra);
    const label = [
      model,
      name,
      isLog && 'log target',
      warps[warp].length > (model === 'polynomial' ? 0 : warps.skewed.length) && 'log inputs',
    ]
      .filter(Boolean)
      .join(', ');
    return [{ label, model, params: { ...DEFAULTS[model], ...params }, isLog, warp, isExtra }];
  };
  const extras = budget === undefined ? [] : [silu, relu, smoothGp, roughGp, shallow, slow, wide];
  const all = [
    ...plans[size].flatMap((variants, turned) => variants.flatMap((variant) => candidateOf(variant, turned === 1))),
    ...extras.flatMap((variant) => [false, true].flatMap((isTurned) => candidateOf(variant, isTurned, true))),
  ];
  return all.filter(({ label }, at) => all.findIndex((other) => other.label === label) === at);
}

export function candidatesFor(params: RegressorOptions, situation: Situation): Candidate[] {
  return params.model === 'auto' ? automatic(params, situation) : [chosen(params, situation)];
}
